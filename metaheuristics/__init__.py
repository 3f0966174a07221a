"""The master stage, in numpy. An algorithm sees a box and a batch fitness."""
