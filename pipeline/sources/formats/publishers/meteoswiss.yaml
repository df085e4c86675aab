publisher: MeteoSwiss open data, ten-minute, hourly and daily
recognised_by: [[station_abbr, reference_timestamp]]
settings: {timezone: UTC, station_column: station_abbr, date_order: dmy}
times:
  # An hourly value is the mean of the hour before its stamp.
  - {time: reference_timestamp, title: tre200h0, stamp: end}
  - {time: reference_timestamp}
variables:
  temperature: [{column: [tre200s0, tre200h0, tre200d0], unit: C}]
  temperature_max: [{column: tre200dx, unit: C}]
  temperature_min: [{column: tre200dn, unit: C}]
  humidity: [{column: [ure200s0, ure200h0, ure200d0], unit: "%"}]
  precipitation: [{column: [rre150z0, rre150h0, rre150d0], unit: mm}]
  irradiance: [{column: [gre000z0, gre000h0, gre000d0], unit: W/m2}]
  wind_speed: [{column: [fkl010z0, fkl010h0, fkl010d0], unit: m/s}, {column: [fu3010z0, fu3010h0], unit: km/h}]
