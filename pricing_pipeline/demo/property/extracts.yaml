# A simulated insurer of commercial water damage. Its true parameters are in truth.json, which the pipeline
# never reads.
name: property_demo
simulated: true
valuation_date: 2025-12-31

contracts:
  source: contracts.csv
  columns: {policy_id: policy_id, year: year, exposure: exposure, premium: premium}

claims:
  source: claims.csv
  columns: {policy_id: policy_id, claim_id: claim_id, loss_date: loss_date, amount: amount}

factors:
  activity: categorical
  surface: numeric
  occupancy: categorical
  contents: numeric
  turnover: numeric
