"""Settings, the time grid, calendars, metrics and errors."""
