"""gridcast: electricity load forecasts."""

__version__ = "0.1.0"
