publisher: IESO (Ontario), hourly demand report
recognised_by: [[Date, Hour, Market Demand, Ontario Demand]]
# Market demand includes the exports. Hours are in Eastern Standard Time all year.
settings: {value: Ontario Demand, unit: MW, first_period: 1}
times: [{time: [Date, Hour], timezone: Etc/GMT+5}]
