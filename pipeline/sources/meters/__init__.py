"""From timed rows to readings: UTC interval starts and average MW for each series."""
