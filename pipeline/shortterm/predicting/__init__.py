"""Where the forecast is made: the members' forecasts, their blend and its quantiles."""
