publisher: KNMI (Netherlands), hourly and daily
recognised_by: [[STN, YYYYMMDD]]
settings: {timezone: UTC, station_column: STN}
times:
  # Hour 1 to 24 ends at that time. The temperature is read then, and sums are of the hour before.
  - {time: [YYYYMMDD, HH], hours_are_times: true}
  - {time: [YYYYMMDD, H], hours_are_times: true}
  - {time: YYYYMMDD}
variables:
  temperature: [{column: [T, TG], unit: 0.1C}]
  temperature_max: [{column: TX, unit: 0.1C}]
  temperature_min: [{column: TN, unit: 0.1C}]
  humidity: [{column: [U, UG], unit: "%"}]
  precipitation: [{column: RH, unit: 0.1mm, zero: "-1"}]
  irradiance: [{column: Q, unit: J/cm2}]
  cloud_cover: [{column: ["N", NG], unit: oktas}]
  wind_speed: [{column: [FF, FH, FG], unit: 0.1m/s}]
