# What each customer is worth, across four non-life products and a savings fund.
customers:
  source: customers.csv
  columns: {customer_id: customer_id, age: age, sex: sex, tenure: tenure}
  history: {source: customer_history.csv}
  factors: {payment: categorical}
  products:
    motor:
      premium: motor_premium
      policy_id: customer_id  # Joins it to the tariff, the lapse model and the offers.
      acquisition_cost: 150
      commission: 0.06
      expenses: 0.1
      reserves: 1.5
      capital: 0.3
      factors: {use: categorical}
    home:
      premium: home_premium
      claims: home_claims
      acquisition_cost: 70
      commission: 0.08
      expenses: 0.12
      reserves: 0.6
      capital: 0.3
      factors: {dwelling: categorical}
    accident: {premium: accident_premium, loss_ratio: 0.45, acquisition_cost: 40, expenses: 0.2, capital: 0.2}
    driver_injury: {premium: driver_injury_premium, loss_ratio: 0.4, expenses: 0.2, capital: 0.2}

savings:
  source: savings.csv
  columns:
    customer_id: customer_id
    age: age
    sex: sex
    tenure: tenure
    reserve: reserve
    contributions: contributions
    guaranteed_rate: guaranteed_rate
  curve: {source: zero_curve.csv}
  age_band_years: 10
  assets: {bond_gains: 0.03, equity_gains: 0.15, property_gains: 0.1}
  profit_sharing: {reserve: 0.02}

life_tables:
  F: {source: life_table_F.csv}
  M: {source: life_table_M.csv}
