"""Reads the current tariff's rating tables."""

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import Column, read_input
from pricing_pipeline.stages.quick_quote.current import checked_table
from pricing_pipeline.stages.quick_quote.settings import CurrentTariffInput, Study
from pricing_pipeline.warehouse.log import Audit
from pricing_pipeline.warehouse.sql import Connection

SETTING = "quick_quote.current_tariff"


def read_current_tariff(
    db: Connection, audit: Audit, source: CurrentTariffInput, study: Study
) -> pd.DataFrame:
    """A tariff with a row missing is another tariff, so no row is ever set aside."""
    roles, key = source.columns, f"{SETTING}.columns"
    columns = [
        Column("factor", roles.factor, "text", f"{key}.factor", required=True),
        Column("level", roles.level, "text", f"{key}.level"),
        Column("relativity", roles.relativity, "number", f"{key}.relativity", required=True),
        Column(
            "cover", roles.cover, "text", f"{key}.cover", may_be_absent="cover" not in roles.model_fields_set
        ),
    ]
    reading = read_input(db, "current_tariff_rows", source, columns, SETTING)
    for row in reading.rejected().itertuples():
        raise InputError(f"{row.file}, line {row.line:,}: {row.reason}. Mend the row, or remove it.")
    reading.account(audit, "current_tariff")
    numeric = {name: factor.kind == "numeric" for name, factor in study.factors.items()}
    if study.area_column:
        numeric[study.area_column] = False
    return checked_table(reading.frame("_file", "_line"), numeric, study.cover_names)
