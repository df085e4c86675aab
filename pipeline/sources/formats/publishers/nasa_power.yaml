publisher: NASA POWER, hourly and daily
recognised_by: [[YEAR, MO, DY, T2M*]]
# An hour is stamped with its start.
settings: {missing: "-999", first_period: 0, stamp: start}
times:
  - {time: [YEAR, MO, DY, HR], title: "*in UTC", timezone: UTC}
  # Local solar time, in whole hours: taken for the site's standard time.
  - {time: [YEAR, MO, DY, HR], clock_changes: false}
  - {time: [YEAR, MO, DY]}
variables:
  temperature: [{column: T2M, unit: C}]
  temperature_max: [{column: T2M_MAX, unit: C}]
  temperature_min: [{column: T2M_MIN, unit: C}]
  humidity: [{column: RH2M, unit: "%"}]
  # The unit depends on the community that the download was made for.
  irradiance:
    - {column: ALLSKY_SFC_SW_DWN, unit: kWh/m2, title: "ALLSKY_SFC_SW_DWN*(kW-hr/m^2/day)"}
    - {column: ALLSKY_SFC_SW_DWN, unit: Wh/m2, title: "ALLSKY_SFC_SW_DWN*(Wh/m^2)"}
    - {column: ALLSKY_SFC_SW_DWN, unit: MJ/m2, title: "ALLSKY_SFC_SW_DWN*(MJ/*)"}
    - {column: ALLSKY_SFC_SW_DWN, unit: W/m2, title: "ALLSKY_SFC_SW_DWN*(W/m^2)"}
  wind_speed: [{column: [WS10M, WS2M], unit: m/s}]
