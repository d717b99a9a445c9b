# A simulated insurer of commercial fire. Its true parameters are in truth.json, which the pipeline never reads.
name: commercial_demo
simulated: true
valuation_date: 2025-12-31

contracts:
  source: contracts.csv
  columns:
    policy_id: policy_id
    start_date: start_date
    end_date: end_date
    premium: premium
    deductible: deductible
    limit: loss_limit

claims:
  source: claims.csv
  columns: {policy_id: policy_id, claim_id: claim_id, loss_date: loss_date, amount: amount}
claim_amounts: net

factors:
  # It spans three orders of magnitude, so it gets a curve. No claim exceeds it, so it also ends the tail.
  sum_insured: numeric
  trade: categorical
  sprinklers: categorical

commercial:
  safety_loading: 0.08
  fixed_expense: 40
  variable_expense: 0.08
  commission: 0.18

rate_changes:
  - {date: 2022-01-01, change: 0.08}
  - {date: 2024-01-01, change: 0.06}
