# One row per claim and year end. The triangles built from them carry young years to ultimate.
claims:
  source: claims.csv
  columns:
    policy_id: policy_id
    claim_id: claim_id
    loss_date: loss_date
    valuation_date: valuation_date
    cover: cover
    amount: amount
