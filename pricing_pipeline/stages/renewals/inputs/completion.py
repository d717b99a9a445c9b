"""Indexes and imputes the factors that a file of offers has, as intake does those of the contracts."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.imputation import learn_preparation, previous_year_column, training_columns
from pricing_pipeline.quoting.preparation import Preparation, indexation_column, origin_column
from pricing_pipeline.reading import Column, Reading
from pricing_pipeline.sql_text import identifier, identifiers
from pricing_pipeline.stages.renewals.settings import Study
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Connection, Query, to_frame

BUILT_IN = ("premium", "year", "exposure", "source")
NO_CLASSES = pd.DataFrame(columns=["name", "code_column", "code", "value"])


def helper_columns(study: Study, learnt: Preparation | None) -> list[Column]:
    """Those that imputations read, beside the factors. The contracts may stand in for an absent one."""
    if learnt is None:
        uses = [used for factor in study.factors.values() for step in factor.impute for used in step.uses]
        named = [(own.name, own.header, own.kind) for own in map(study.vocabulary.__getitem__, uses)]
    else:
        uses = [used for column in learnt.factors for fill in column.fills for used in fill.uses]
        named = [(own.name, own.header, own.kind) for own in learnt.inputs if own.name in uses]
    known = {*BUILT_IN, *study.factors, *map(previous_year_column, study.factors)}
    return [
        Column(name, header, kind, "factors", may_be_absent=learnt is not None)
        for name, header, kind in dict.fromkeys(named)
        if name not in known
    ]


def complete(
    offers: Query,
    reading: Reading,
    helpers: Sequence[Column],
    learnt: Preparation | None,
    study: Study,
    log: Log,
) -> tuple[Query, Preparation]:
    """With nothing `learnt`, the imputations learn from these offers' training rows."""
    db = reading.db
    own = {name: f for name, f in study.factors.items() if name in reading.present and (f.impute or f.index)}
    if not own and not helpers:
        return offers, learnt or Preparation()
    offers.create(db, "offers_cleaned")
    shape = {
        "indices": {name: _multipliers(db, name, f.index, log) for name, f in own.items() if f.index},
        "remembered": [name for name, f in own.items() if any(step.previous_year for step in f.impute)],
        "helpers": {column.name: column.kind for column in helpers},
        "read": reading.present,
        "linked": offers.shape["linked"],
        "indexation_column": indexation_column,
        "previous_year_column": previous_year_column,
    }
    Query("renewals/restated", shape=shape).create(db, "offers_restated")
    learnt = learnt or _learn(db, study, log)
    filling = learnt.only(name for name, factor in own.items() if factor.impute)
    db.execute(f"CREATE TEMP TABLE offers_filled AS {filling.past_sql('offers_restated', ['offer_id'])}")
    for name in (column.name for column in filling.factors if column.fills):
        if filled := db.sql(f"SELECT count({identifier(origin_column(name))}) FROM offers_filled").fetchall()[
            0
        ][0]:
            log.note(f"{reading.setting}: {filled:,} blanks in {name} are imputed.")
    columns = [name for name in db.table("offers_cleaned").columns if name not in shape["helpers"]]
    filled_in = [column.name for column in filling.factors]
    return Query("renewals/completed", shape={"columns": columns, "filled": filled_in}), learnt


def _learn(db: Connection, study: Study, log: Log) -> Preparation:
    columns = identifiers(["offer_id", *training_columns(study.factors, study.vocabulary)])
    rows = db.sql(f"SELECT {columns} FROM offers_restated WHERE sample = 'train' ORDER BY offer_id")
    learnt, warnings = learn_preparation(
        to_frame(rows.to_arrow_table()), NO_CLASSES, study.factors, study.vocabulary, study.seed
    )
    log.warn(*warnings)
    return learnt


def _multipliers(db: Connection, name: str, index: Mapping[int, float], log: Log) -> dict[int, float]:
    """An offer after the index's last year is taken to be in that year's money, as a quote is."""
    years = [year for (year,) in db.sql("SELECT DISTINCT year FROM offers_cleaned ORDER BY 1").fetchall()]
    if absent := [
        str(year) for year in years if year is not None and year < max(index) and year not in index
    ]:
        raise InputError(
            f"factors.{name}.index: the renewals also cover {', '.join(absent)}. Add those years."
        )
    if None in years:
        log.note(f"Offers with no year are taken to have {name} in the money of {max(index)}.")
    return {year: index[max(index)] / level for year, level in index.items()}
