commercial:
  safety_loading: 0.04
  fixed_expense: 25
  variable_expense: 0.08
  commission: 0.14
  minimum_premium: 120
  tax: 0.18

quick_quote:
  questions: [driver_age, vehicle_age, power_kw, use, postcode]

rate_changes:
  - {date: 2021-07-01, change: 0.04}
  - {date: 2023-01-01, change: 0.07}
  - {date: 2024-10-01, change: 0.05}
