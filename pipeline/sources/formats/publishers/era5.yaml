publisher: Copernicus ERA5, a point's time series as CSV
recognised_by: [[valid_time, t2m, latitude, longitude]]
settings: {timezone: UTC}
times: [{time: valid_time}]
# Not its sums, which are hourly in some products and run through the day in others.
variables:
  temperature: [{column: t2m}]
