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
