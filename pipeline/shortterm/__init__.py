"""Forecasts for the next one to seven days."""
