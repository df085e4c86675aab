# Victoria, Australia: half-hourly demand and temperature in one file, 2012 to 2014.
# GRIDCAST_DATA is the absolute path of the folder that holds victoria/vic_electricity.csv
#
#   gridcast run --config examples/victoria.yaml --date 2014-11-10
timezone: Australia/Melbourne
country: AU
subdivision: VIC
data_dir: var/victoria

meters:
  - path: ${GRIDCAST_DATA:-../../shared/data}/victoria/vic_electricity.csv
    time: Time
    value: Demand
    series: victoria
    unit: MW
    stamp: start
weather:
  - path: ${GRIDCAST_DATA:-../../shared/data}/victoria/vic_electricity.csv
    station: melbourne
    time: Time
    columns: {temperature: Temperature}
