"""The planning choices: new units with their prices, and switching."""
