publisher: Met Éireann (Ireland), hourly and daily
recognised_by: [[date, ind, temp, wetb], [date, ind, maxtp, mintp]]
settings: {timezone: UTC}
times: [{time: date}]
variables:
  temperature: [{column: temp, unit: C}]
  temperature_max: [{column: maxtp, unit: C}]
  temperature_min: [{column: mintp, unit: C}]
  humidity: [{column: rhum, unit: "%"}]
  precipitation: [{column: rain, unit: mm}]
  cloud_cover: [{column: clamt, unit: oktas}]
  wind_speed: [{column: wdsp, unit: knots}]
