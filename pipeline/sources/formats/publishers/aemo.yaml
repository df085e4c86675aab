publisher: AEMO (Australia), price and demand
recognised_by: [[REGION, SETTLEMENTDATE, TOTALDEMAND]]
# Market time is UTC+10 all year.
settings: {value: TOTALDEMAND, unit: MW, stamp: end}
times: [{time: SETTLEMENTDATE, timezone: Australia/Brisbane}]
