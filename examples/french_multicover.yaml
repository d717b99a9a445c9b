# A French motor book with five covers: fremotor1prem0304a and fremotor1sev0304a, from CASdatasets.
name: french_multicover

contracts:
  source: data/french_multicover/contracts.csv.gz
  columns:
    policy_id: IDpol
    year: Year
    premium: PremTot

# Many claims match no policy-year, or fall under a cover that is not priced here.
claims:
  source: data/french_multicover/claims.csv
  columns:
    policy_id: IDpol
    claim_id: IDclaim
    loss_date: OccurDate
    cover: Guarantee
    amount: Payment
  max_set_aside: 0.25

# A contract holds a cover if it pays a premium for it.
covers:
  liability: {claims: TPL, premium: [PremTPLM, PremTPLV]}
  windscreen: {claims: Windscreen, premium: PremWindscreen}
  damage: {claims: Damage, premium: PremDamAll}
  theft: {claims: Theft, premium: PremTheft}
  fire: {claims: Fire, premium: PremFire}

factors:
  DrivAge: numeric
  BonusMalus: {kind: numeric, range: [50, 350], monotone: increasing}
  VehAge: numeric
  VehClass: categorical
  VehPower: categorical
  VehGas: categorical
  Garage: categorical
  Area: categorical
  Channel: categorical
  MaritalStatus: categorical
  DrivGender: {kind: categorical, protected: true}

# These terms are illustrative: the data set gives none.
commercial:
  safety_loading: 0.03
  fixed_expense: 25
  variable_expense: 0.08
  commission: 0.12
  tax: 0.18

renewals:
  from: contracts
