"""Readings and weather from files, SQL and a weather service."""
