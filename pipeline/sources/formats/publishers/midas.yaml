publisher: Met Office MIDAS Open (United Kingdom), hourly weather
recognised_by: [[ob_time, src_id, met_domain_name]]
settings: {timezone: UTC, station_column: src_id}
# Version 0 of a report is the one before quality control.
leave_out: {version_num: "0"}
times: [{time: ob_time}]
variables:
  temperature: [{column: air_temperature, unit: C}]
  humidity: [{column: rltv_hum, unit: "%"}]
  cloud_cover: [{column: cld_ttl_amt_id, unit: oktas}]
  # Unit 0 and 1 are m/s, which few stations report.
  wind_speed: [{column: wind_speed, unit: knots, leave_out: {wind_speed_unit_id: ["0", "1"]}}]
