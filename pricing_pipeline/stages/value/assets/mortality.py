"""The step that both halves share."""

import pandas as pd

from pricing_pipeline.stages.value import inputs, schemas
from pricing_pipeline.stages.value.settings import Study
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection
from pricing_pipeline.warehouse.steps import table


@table(schemas.DeathRates, reads=("life_tables", "valuation_date"), working=(schemas.DeathRates,))
def death_rates(study: Study, db: Connection, audit: Audit, log: Log) -> pd.DataFrame:
    """Reads the life tables, along each generation."""
    return inputs.read_death_rates(study.life_tables, study.valuation_date, db, audit, log)
