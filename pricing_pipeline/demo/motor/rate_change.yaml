# `pricing review` edits selections.csv. Set overall to indicated to follow the rate indication.
rate_change:
  overall: 0.05
  max_increase: 0.2
  max_decrease: 0.1
  selections: {source: selections.csv}
