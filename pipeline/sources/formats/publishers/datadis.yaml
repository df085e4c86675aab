publisher: Datadis (Spain), hourly consumption
recognised_by: [[cups, fecha, hora, consumo_kWh, energiaVertida_kWh]]
# The consumption is what the grid supplies, so generation and self-consumption stay out of the net load.
settings: {value: consumo_kWh, export: energiaVertida_kWh, stamp: end, first_period: 1}
times: [{time: [fecha, hora]}]
