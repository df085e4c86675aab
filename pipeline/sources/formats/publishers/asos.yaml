publisher: ASOS and METAR reports from the Iowa Environmental Mesonet
recognised_by: [[station, valid, tmpf], [station, valid, tmpc], [station, valid(*), tmpf], [station, valid(*), tmpc]]
settings: {station_column: station, missing: M}
times:
  # The download form offers other zones, which this header does not show. The report's own time is always UTC.
  - {time: valid, timezone: UTC, utc_time: {column: metar, pattern: '\b\d\d(\d{4})Z\b'}}
  - {time: valid(*)}
variables:
  temperature: [{column: tmpf, unit: F}, {column: tmpc, unit: C}]
  humidity: [{column: relh, unit: "%"}]
  precipitation: [{column: p01i, unit: inch, zero: T}, {column: p01m, unit: mm, zero: T}]
  wind_speed: [{column: sknt, unit: knots}, {column: sped, unit: mph}]
