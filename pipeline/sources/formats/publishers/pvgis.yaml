publisher: PVGIS, hourly series
recognised_by: [[time, H_sun, T2m]]
settings: {timezone: UTC}
times: [{time: time}]
# Not its irradiance, which is that on the panels' plane.
variables:
  temperature: [{column: T2m, unit: C}]
  wind_speed: [{column: WS10m, unit: m/s}]
