publisher: DWD Climate Data Center (Germany), ten-minute, hourly and daily
recognised_by: [[STATIONS_ID, MESS_DATUM]]
settings: {timezone: UTC, station_column: STATIONS_ID, missing: "-999"}
times: [{time: MESS_DATUM}]
variables:
  temperature: [{column: [TT_TU, TT_10, TT_STD, TT, TMK], unit: C}]
  temperature_max: [{column: TXK, unit: C}]
  temperature_min: [{column: TNK, unit: C}]
  humidity: [{column: [RF_TU, RF_10, RF_STD, UPM], unit: "%"}]
  precipitation: [{column: [R1, RWS_10, RSK, RS], unit: mm}]
  irradiance: [{column: [GS_10, FG_STRAHL], unit: J/cm2}]
  cloud_cover: [{column: [V_N, NM], unit: oktas, pattern: '^([0-8](?:\.\d+)?)$'}]
  wind_speed: [{column: [F, FF, FF_10, FM], unit: m/s}]
