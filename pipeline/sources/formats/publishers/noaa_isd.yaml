publisher: NOAA Integrated Surface Database, global-hourly CSV
recognised_by: [[STATION, DATE, REPORT_TYPE, TMP]]
settings: {timezone: UTC, station_column: STATION}
times: [{time: DATE}]
variables:
  # A cell is a value and its quality code, of which 3 and 7 mean erroneous. All nines mean missing.
  temperature: [{column: TMP, unit: 0.1C, pattern: '^([-+]0\d{3})[,.][^37]$'}]
  wind_speed: [{column: WND, unit: 0.1m/s, pattern: '^\d{3},\w,\w,(0\d{3}),[^37]$'}]
  # Only sums over one hour.
  precipitation: [{column: AA1, unit: 0.1mm, pattern: '^01,([0-8]\d{3}),\w,[^37]$'}]
