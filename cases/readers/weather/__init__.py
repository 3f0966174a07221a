"""Measured series: irradiance and air temperature from the usual providers, and load histories."""
