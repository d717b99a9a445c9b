"""`tariff.json` and the pricer. It imports no stage, no Dagster and no modelling library."""
