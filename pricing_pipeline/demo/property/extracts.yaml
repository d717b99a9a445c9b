# A simulated insurer of commercial water damage. Its true parameters are in truth.json, which the pipeline
# never reads.
name: property_demo
simulated: true
valuation_date: 2025-12-31

contracts:
  source: contracts.csv
  columns: {policy_id: policy_id, start_date: start_date, end_date: end_date, premium: premium}

claims:
  source: claims.csv
  columns: {policy_id: policy_id, claim_id: claim_id, loss_date: loss_date, amount: amount}

# Repair costs. Claims are brought to the money of the last year.
indexation:
  index: {2017: 100.0, 2018: 102.4, 2019: 104.1, 2020: 105.0, 2021: 109.8, 2022: 118.3, 2023: 123.1,
          2024: 125.6, 2025: 128.0}

factors:
  # Codes such as 47.03. Rare ones are grouped within their division.
  activity: {kind: categorical, prefix: 2}
  surface: {kind: numeric, monotone: increasing}
  occupancy: categorical
  contents:
    kind: numeric
    monotone: increasing
    index: {2017: 100.0, 2018: 101.5, 2019: 103.0, 2020: 103.6, 2021: 106.0, 2022: 112.4, 2023: 117.2,
            2024: 119.0, 2025: 120.5}
  # Often blank, or keyed as zero.
  turnover:
    kind: numeric
    missing: [0]
    impute: [previous_year, {median_by: [surface]}]
  # Counted from the claims: those of the three years before each period.
  claims_36m: {kind: numeric, monotone: increasing}
