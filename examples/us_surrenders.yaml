# Quarters until the surrender of 29,317 whole-life policies: uslapseagent, from CASdatasets.
# A policy that ended for another cause, or is still in force, is censored.
name: us_surrenders

durations:
  source: data/life/us_surrenders.csv
  columns: {duration: duration, event: surrender}
  unit: quarters
  episode: 20
  factors:
    gender: categorical
    risk.state: categorical
    annual.premium: numeric
