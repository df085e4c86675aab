publisher: NOAA Local Climatological Data
recognised_by: [[STATION, DATE, HourlyDryBulbTemperature]]
settings: {station_column: STATION}
# Local standard time, also in summer. The station is taken to lie in the site's zone.
times: [{time: DATE, clock_changes: false}]
# Version 1 is in °F, inches and mph, and version 2 is metric. Only the values tell which.
variables:
  temperature: [{column: HourlyDryBulbTemperature}]
  humidity: [{column: HourlyRelativeHumidity, unit: "%"}]
  precipitation: [{column: HourlyPrecipitation}]
  wind_speed: [{column: HourlyWindSpeed}]
