"""One series as tables of days by times of day."""
