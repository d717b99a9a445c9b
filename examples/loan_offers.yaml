# Loans offered by post at random monthly rates: Karlan and Zinman (2008), American Economic Review 98(3).
# Not insurance, but a real price test. It is continuous, and random only within a risk class and mailing wave.
# Offers above the standard rate, which the paper leaves out, make strata of their own.
name: loan_offers

renewals:
  source: data/loan_offers/offers.csv.gz
  columns: {renewed: applied, offered_premium: offer4}
  randomised: {within: [risk, wave, normrate_less]}

factors:
  risk: categorical
  dormancy: numeric
  trcount: numeric
  lastamount: numeric
  rural: categorical
