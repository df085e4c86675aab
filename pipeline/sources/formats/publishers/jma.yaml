publisher: Japan Meteorological Agency, hourly and daily downloads
recognised_by: [[年月日時, "*(℃)"], [年月日, "*気温(℃)"], [年, 月, 日, "*気温(℃)"]]
# Beside each value stand its quality and the like, under the same name.
stations_above_header: true
settings: {timezone: Asia/Tokyo, missing: ["///", "×", "#"]}
times: [{time: 年月日時}, {time: 年月日}, {time: [年, 月, 日, 時], hours_are_times: true}, {time: [年, 月, 日]}]
variables:
  # A bracket after a value says that some observations are lacking.
  temperature: [{column: [気温(℃), 平均気温(℃)], unit: C, pattern: &number '^(-?[\d.,]+) ?[)\]]?$'}]
  temperature_max: [{column: 最高気温(℃), unit: C, pattern: *number}]
  temperature_min: [{column: 最低気温(℃), unit: C, pattern: *number}]
  humidity: [{column: [相対湿度(%), 平均湿度(%)], unit: "%", pattern: *number}]
  precipitation: [{column: [降水量(mm), 降水量の合計(mm)], unit: mm, zero: "--", pattern: *number}]
  irradiance: [{column: ["*日射量(MJ/m2)"], unit: MJ/m2, pattern: *number}]
  wind_speed: [{column: [風速(m/s), 平均風速(m/s)], unit: m/s, pattern: *number}]
