# Nine years of claim counts, with no amounts. The tariff is one of frequency.
name: french_panel

contracts:
  source: data/french_panel/contracts.csv.gz
  columns: {policy_id: IDpol, year: Year, exposure: Expo, claim_count: NbClaim}

factors:
  Usage: categorical
  VehType: categorical
  VehPower: categorical
