publisher: Météo-France, hourly climatological data
recognised_by: [[NUM_POSTE, AAAAMMJJHH]]
# Overseas stations are in local time: set timezone for those.
settings: {timezone: UTC, station_column: NUM_POSTE}
times: [{time: AAAAMMJJHH}]
variables:
  temperature: [{column: T, unit: C}]
  humidity: [{column: U, unit: "%"}]
  precipitation: [{column: RR1, unit: mm}]
  irradiance: [{column: GLO, unit: J/cm2}]
  cloud_cover: [{column: "N", unit: oktas}]
  wind_speed: [{column: FF, unit: m/s}]
