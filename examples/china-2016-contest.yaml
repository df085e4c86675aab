# Two areas of the 2016 Electrician Cup: one row a day with 96 readings, to 2015-01-10, and daily weather.
# GRIDCAST_DATA is the absolute path of the folder that holds china-2016-contest/
#
#   gridcast run --config examples/china-2016-contest.yaml --date 2014-11-10
timezone: Asia/Shanghai
country: CN
data_dir: var/china-2016-contest

meters:
  - path: ${GRIDCAST_DATA:-../../shared/data}/china-2016-contest/Area1_Load.csv
    time: YMD
    series: area1
    unit: MW
    station: area1
  - path: ${GRIDCAST_DATA:-../../shared/data}/china-2016-contest/Area2_Load.csv
    time: YMD
    series: area2
    unit: MW
    station: area2
weather:
  - path: ${GRIDCAST_DATA:-../../shared/data}/china-2016-contest/Area1_Weather.csv
    station: area1
    time: YMD
    columns: &daily
      temperature: Avg_Temperature
      temperature_max: Max_Temperature
      temperature_min: Min_Temperature
      humidity: Avg_Humidity
      precipitation: Rainfall
  - path: ${GRIDCAST_DATA:-../../shared/data}/china-2016-contest/Area2_Weather.csv
    station: area2
    time: YMD
    columns: *daily
