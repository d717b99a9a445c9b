# French motor liability: freMTPL2freq and freMTPL2sev, from CASdatasets.
name: french_mtpl
holdout:
  column: is_test

contracts:
  source: data/french_mtpl/contracts.csv.gz
  columns:
    policy_id: IDpol
    exposure: Exposure
  max_exposure: 1

# The counts come from this file: ClaimNb, in the contracts, disagrees with it.
claims:
  source: data/french_mtpl/claims.csv
  columns:
    policy_id: IDpol
    amount: ClaimAmount

factors:
  DrivAge: numeric
  BonusMalus: numeric
  VehAge: numeric
  VehPower: numeric
  Density: {kind: numeric, monotone: increasing}
  Area: {kind: ordered, levels: [A, B, C, D, E, F]}
  VehBrand: categorical
  VehGas: categorical
  Region: categorical
