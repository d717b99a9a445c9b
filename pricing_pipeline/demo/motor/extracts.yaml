# A simulated motor insurer. Its true parameters are in truth.json, which the pipeline never reads.
name: demo
simulated: true
valuation_date: 2025-12-31

# Five brokers send the same kind of book, each with its own format, headers and codes.
contracts:
  - label: Alder
    source: brokers/alder.csv
    columns: &usual {policy_id: policy_id, start_date: start_date, end_date: end_date, premium: premium}
  - label: Bouleau
    source: brokers/bouleau.csv
    read: {date_format: "%d/%m/%Y"}
    columns:
      policy_id: N° police
      start_date: Date d'effet
      end_date: Date de fin
      cancel_date: Date de résiliation
      premium: Prime annuelle
    rename:
      premium_liability: Prime RC
      premium_damage: Prime dommages
      driver_age: Âge conducteur
      bonus_malus: CRM
      vehicle_age: Âge véhicule
      fuel: Énergie
      gender: Sexe
    levels:
      fuel: {Essence: petrol, Gazole: diesel, Électrique: electric}
      gender: {H: M}
  - label: Cedar
    source: brokers/cedar.parquet
    columns: {policy_id: contract_ref, start_date: valid_from, end_date: valid_to}
    levels:
      use: {1: private, 2: commute, 3: business}
  - label: Damson
    source: brokers/damson_*.txt
    columns: *usual
    levels:
      parking: {G: garage, D: driveway, S: street}
  - label: Elm
    source: brokers/elm.csv
    columns: *usual
    rename: {newsletter_opens: null}

rules: [driver_age >= 17]

covers:
  liability: {premium: premium_liability}
  damage: {premium: premium_damage}

factors:
  driver_age: numeric
  bonus_malus: {kind: numeric, range: [0.5, 3.5], monotone: increasing}
  vehicle_age: numeric
  power_kw: numeric
  fuel: categorical
  use: categorical
  parking: categorical
  colour: categorical
  payment: categorical
  newsletter_opens: {kind: numeric, impute: {median_by: []}}
  gender: {kind: categorical, protected: true}
