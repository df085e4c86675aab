"""Checks and repairs on frames of readings and weather."""
