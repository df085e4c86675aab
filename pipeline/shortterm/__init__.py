"""Forecasts for the next one to seven days. Start at `forecast.py`, which calls the parts in order."""
