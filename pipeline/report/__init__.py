"""The Forecasts page and the report file, drawn from the warehouse alone."""
