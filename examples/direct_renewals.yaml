# A direct motor insurer's renewal offers and their outcome: eudirectlapse, from CASdatasets.
# No price was tested at random, so the elasticities are observational. With no upcoming renewals,
# the past offers are repriced as a what-if.
name: direct_renewals

renewals:
  source: data/direct_renewals/renewals.csv
  columns:
    lapsed: lapse
    current_premium: prem_last
    offered_premium: prem_final
    technical_premium: prem_pure
    market_premium: prem_market

factors:
  polholder_age: numeric
  polholder_BMCevol: categorical
  polholder_diffdriver: categorical
  polholder_job: categorical
  polholder_gender: {kind: categorical, protected: true}
  policy_age: numeric
  policy_caruse: categorical
  policy_nbcontract: numeric
  prem_freqperyear: categorical
  vehicl_age: numeric
  vehicl_agepurchase: numeric
  vehicl_garage: categorical
  vehicl_powerkw: categorical
  vehicl_region: categorical

segments:
  min_support: 0.01
  boxes: 3

# Earn the most without losing a customer on balance, moving no offer by more than an eighth.
optimisation:
  objective: margin
  max_increase: 0.125
  max_decrease: 0.125
  min_retention: baseline
