# A simulated motor insurer. Its true parameters are in truth.json, which the pipeline never reads.
name: demo
simulated: true
valuation_date: 2025-12-31

contracts:
  source: contracts.csv
  columns: {policy_id: policy_id, year: year, exposure: exposure, premium: premium}

covers:
  liability: {premium: premium_liability}
  damage: {premium: premium_damage}

factors:
  driver_age: numeric
  bonus_malus: {kind: numeric, monotone: increasing}
  vehicle_age: numeric
  power_kw: numeric
  fuel: categorical
  use: categorical
  parking: categorical
  colour: categorical
  payment: categorical
  newsletter_opens: numeric
  gender: {kind: categorical, protected: true}
