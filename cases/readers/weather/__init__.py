"""Irradiance and air temperature from the usual providers, or from a plain table."""

from cases.readers.weather.any_format import read_weather
from cases.readers.weather.record import Weather, WeatherOptions, read_zone, solar_zone

__all__ = ["Weather", "WeatherOptions", "read_weather", "read_zone", "solar_zone"]
