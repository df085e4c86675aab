publisher: Environment and Climate Change Canada, hourly and daily
recognised_by: [[Climate ID, Date/Time*], [CLIMATE_IDENTIFIER, LOCAL_DATE], [Date/Time*, Temp Flag, Hmdx]]
settings: {station_column: [Station Name, STATION_NAME]}
times:
  - {time: [Date/Time (UTC)], timezone: UTC}
  - {time: UTC_DATE, timezone: UTC}
  # Local standard time, also in summer. The station is taken to lie in the site's zone.
  - {time: [Date/Time*], clock_changes: false}
  - {time: LOCAL_DATE, clock_changes: false}
variables:
  temperature: [{column: [Temp (*C), Mean Temp (*C), TEMP, MEAN_TEMPERATURE], unit: C}]
  temperature_max: [{column: [Max Temp (*C), MAX_TEMPERATURE], unit: C}]
  temperature_min: [{column: [Min Temp (*C), MIN_TEMPERATURE], unit: C}]
  humidity: [{column: [Rel Hum (%), RELATIVE_HUMIDITY], unit: "%"}]
  precipitation: [{column: [Precip. Amount (mm), Total Precip (mm), PRECIP_AMOUNT, TOTAL_PRECIPITATION], unit: mm}]
  wind_speed: [{column: [Wind Spd (km/h), WIND_SPEED], unit: km/h}]
