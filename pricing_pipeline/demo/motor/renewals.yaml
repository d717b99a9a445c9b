# The contracts and the tariff supply the offers' factors and costs. The upcoming ones bring their new bonus.
renewals:
  source: renewals.csv
  columns:
    policy_id: policy_id
    renewal_date: renewal_date
    lapsed: lapsed
    lapse_reason: reason
    current_premium: current_premium
    offered_premium: offered_premium
    market_premium: market_premium
    test_group: test_group
  insurer_cancellations: [underwriting]
  upcoming: {source: upcoming_renewals.csv}

demand:
  price_test: {gap: 0.06, std_error: 0.15}

# A renewal is costed with these a year on.
ageing: [driver_age, vehicle_age]
