commercial:
  safety_loading: 0.04
  fixed_expense: 25
  variable_expense: 0.08
  commission: 0.14
  minimum_premium: 120
  tax: 0.18

quick_quote:
  questions: [driver_age, vehicle_age, power_kw, use, postcode]
