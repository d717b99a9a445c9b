"""Completes the contract rows: claims history, indexation and imputation."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.imputation import previous_year_column, training_columns
from pricing_pipeline.quoting.cleaning import cleaned_factors
from pricing_pipeline.quoting.preparation import Preparation, indexation_column, origin_column
from pricing_pipeline.sql_text import identifiers
from pricing_pipeline.stages.intake.ledger import create_view
from pricing_pipeline.stages.intake.schemas import Contracts
from pricing_pipeline.stages.intake.settings import Study
from pricing_pipeline.stages.intake.vocabulary import HISTORY_MONTHS, HISTORY_WINDOWS
from pricing_pipeline.warehouse.schema import columns_of
from pricing_pipeline.warehouse.sql import Connection, Query, to_frame


@dataclass(frozen=True)
class Indexed:
    name: str
    column: str
    multipliers: dict[int, float]


@dataclass(frozen=True)
class Remembered:
    name: str
    column: str
    growth: float


def training_rows(db: Connection, study: Study) -> pd.DataFrame:
    """The columns that the imputations learn from, on the training rows."""
    columns = training_columns(study.factors, study.vocabulary)
    if not columns:
        return pd.DataFrame()
    _create_indexed_periods(db, study, columns)
    rows = f"SELECT {identifiers(columns)} FROM indexed_periods WHERE sample = 'train' ORDER BY contract_id"
    return to_frame(db.sql(rows).to_arrow_table())


def complete_contracts(db: Connection, study: Study, preparation: Preparation) -> tuple[Query, Query]:
    """The contracts, and the step that filled each imputed value."""
    _create_indexed_periods(db, study)
    vocabulary = study.vocabulary
    names = [*columns_of(Contracts), *(v.name for v in vocabulary.variables.values() if v.published)]
    changed = [name for name, f in study.factors.items() if f.impute or f.index or name in vocabulary.history]
    if vocabulary.history and HISTORY_MONTHS not in vocabulary.variables:
        names.append(HISTORY_MONTHS)
        changed.append(HISTORY_MONTHS)
    origins = {column.name: origin_column(column.name) for column in preparation.factors if column.fills}
    shape = {
        "columns": ["contract_id", *changed, *origins.values()],
        "imputation": preparation.past_sql("indexed_periods", ["contract_id", *changed]),
    }
    Query("intake/completed", shape=shape).create(db, "completed")
    return (
        Query("intake/contracts", shape={"columns": names, "changed": changed}),
        Query("intake/imputed_values", shape={"origins": origins}),
    )


def _create_indexed_periods(db: Connection, study: Study, only: Collection[str] | None = None) -> None:
    """With `only`, it leaves out the joins that those columns do not need."""
    vocabulary = study.vocabulary
    counts_claims = only is None or any(name in only for name in (*vocabulary.history, HISTORY_MONTHS))
    history = [
        (c, vocabulary.history[c.name])
        for c in cleaned_factors(study.factors)
        if counts_claims and c.name in vocabulary.history
    ]
    shape = {
        "history": history,
        "windows": HISTORY_WINDOWS,
        "months_known": HISTORY_MONTHS,
        "adds_months": bool(history) and HISTORY_MONTHS not in vocabulary.variables,
        "indexed": [_indexed(db, name, f.index) for name, f in study.factors.items() if f.index],
        "remembered": [
            Remembered(name, previous_year_column(name), steps[0].growth)
            for name, factor in study.factors.items()
            if only is None and (steps := [step for step in factor.impute if step.previous_year])
        ],
    }
    create_view(db, "indexed_periods", Query("intake/indexed_periods", shape=shape))


def _indexed(db: Connection, name: str, index: dict[int, float]) -> Indexed:
    years = [
        year for (year,) in db.execute("SELECT DISTINCT year FROM contract_periods ORDER BY 1").fetchall()
    ]
    if absent := [str(year) for year in years if year not in index]:
        raise InputError(
            f"factors.{name}.index: the contracts also cover {', '.join(absent)}. Add those years."
        )
    return Indexed(name, indexation_column(name), {year: index[max(index)] / index[year] for year in years})
