"""Reads the current tariff's rating tables."""

import pandas as pd

from pricing_pipeline.quoting.in_force.files import read_rating_tables
from pricing_pipeline.quoting.in_force.settings import RatingTablesInput
from pricing_pipeline.stages.quick_quote.current import SETTING
from pricing_pipeline.stages.quick_quote.settings import Study
from pricing_pipeline.warehouse.log import Audit
from pricing_pipeline.warehouse.sql import Connection


def read_current_tariff(
    db: Connection, audit: Audit, source: RatingTablesInput, study: Study
) -> pd.DataFrame:
    numeric = {name: factor.kind == "numeric" for name, factor in study.factors.items()}
    if study.area_column:
        numeric[study.area_column] = False
    return read_rating_tables(db, audit, source, numeric, study.cover_names, SETTING, "current_tariff")
