commercial:
  safety_loading: 0.05
  fixed_expense: 30
  variable_expense: 0.08
  commission: 0.18
  tax: 0.09

# Claims history moves the full tariff, and a prospect is not asked for it.
quick_quote:
  questions: [activity, postcode, surface, occupancy, contents, turnover]
  current_tariff:
    source: current_tariff.csv

rate_changes:
  - {date: 2019-01-01, change: 0.08}
  - {date: 2021-04-01, change: 0.1}
  - {date: 2023-01-01, change: 0.15}
  - {date: 2025-01-01, change: 0.09}
