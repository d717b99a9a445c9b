# Earn the most without losing a customer on balance. A change of under 1% is not worth making.
optimisation:
  objective: margin
  max_increase: 0.1
  max_decrease: 0.1
  dead_band: 0.01
  min_retention: baseline
