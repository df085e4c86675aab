publisher: Bureau of Meteorology (Australia), station data, latest observations and daily tables
recognised_by:
  - [Station Number, "*format in Local*time"]
  - [aifstime_utc*, air_temp]
  - [Product code, Bureau of Meteorology station number]
  - [Date, Minimum temperature (*C), Maximum temperature (*C), 9am Temperature (*C)]
settings:
  station_column: [Station Number, Bureau of Meteorology station number, wmo]
  missing: "-9999"
  first_period: 0
times:
  # A file may tell the time on up to three clocks. The station is taken to lie in the site's zone.
  - {time: [Year*, MM, DD, HH24, MI format in Universal*], timezone: UTC}
  - {time: [Year*, MM, DD, HH24, MI format in Local standard time], clock_changes: false}
  - {time: [Year*, MM, DD, HH24, MI format in Local time]}
  - {time: [Day/Month/Year*HH24:MI format in Local standard time], date_order: dmy, clock_changes: false}
  - {time: [Day/Month/Year*, Hour24*Local standard time], date_order: dmy, clock_changes: false}
  - {time: [Day/Month/Year*HH24:MI format in Local time], date_order: dmy}
  - {time: [Day/Month/Year*, Hour24*Local time], date_order: dmy}
  - {time: aifstime_utc*, timezone: UTC}
  - {time: [Year, Month, Day]}
  - {time: Date}
variables:
  temperature: [{column: [Air temperature in degrees C*, air_temp], unit: C}]
  temperature_max: [{column: Maximum temperature (*C), unit: C}]
  temperature_min: [{column: Minimum temperature (*C), unit: C}]
  humidity: [{column: [Relative humidity in percentage*, rel_hum], unit: "%"}]
  # Not the rain since 9 am, which is a running total.
  precipitation: [{column: [Precipitation since last*, Rainfall amount (millimetres), Rainfall (mm)], unit: mm}]
  irradiance:
    - {column: Mean global irradiance*, unit: W/m2}
    - {column: Daily global solar exposure*, unit: MJ/m2}
  wind_speed:
    - {column: [Wind speed*in km/h, wind_spd_kmh], unit: km/h}
    - {column: Wind speed*in m/s, unit: m/s}
    - {column: Wind speed*in knots, unit: knots}
