"""From timed rows to weather and prices in the stored units."""
