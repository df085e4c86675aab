publisher: Meteostat, hourly and daily
recognised_by: [[temp, rhum, wspd], [temp, temp_source], [tavg, tmin, tmax, wspd]]
# The older bulk files have no header.
without_header:
  names: [date, hour, temp, dwpt, rhum, prcp, snow, wdir, wspd, wpgt, pres, tsun, coco]
  first_row: '\d{4}-\d\d-\d\d,[0-2]?\d(,-?[\d.]*){8},((9|10)\d\d(\.\d)?)?,\d*,\d?\d?'
settings: {timezone: UTC, station_column: station, first_period: 0}
times: [{time: [year, month, day, hour]}, {time: [date, hour]}, {time: time}, {time: [year, month, day]}, {time: date}]
variables:
  temperature: [{column: [temp, tavg], unit: C}]
  temperature_max: [{column: tmax, unit: C}]
  temperature_min: [{column: tmin, unit: C}]
  humidity: [{column: rhum, unit: "%"}]
  precipitation: [{column: prcp, unit: mm}]
  cloud_cover: [{column: cldc, unit: oktas}]
  wind_speed: [{column: wspd, unit: km/h}]
