"""Reads what is compared. `db` has this run's tables, and the earlier release's under `previous`."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from pricing_pipeline.quoting.levels import Groups
from pricing_pipeline.quoting.tariff_file import RatingPeriod, Tariff
from pricing_pipeline.stages.monitoring import drift
from pricing_pipeline.stages.monitoring.breaks import demand_breaks
from pricing_pipeline.stages.monitoring.experience import Fitted, new_experience
from pricing_pipeline.stages.monitoring.repricing import Repriced, reprice
from pricing_pipeline.stages.monitoring.settings import Study
from pricing_pipeline.stages.monitoring.signals import Signal
from pricing_pipeline.study.timing import mean_loss_time
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Connection, Query


def columns(db: Connection, table: str) -> dict[str, bool]:
    """Whether each column is a number. Nothing, if there is no such table."""
    catalog, _, name = table.rpartition(".")
    query = """
        SELECT column_name, numeric_precision IS NOT NULL FROM duckdb_columns()
        WHERE table_name = ? AND (database_name = 'previous') = ?
    """
    return dict(db.execute(query, [name, bool(catalog)]).fetchall())


def in_both(db: Connection, table: str) -> list[str]:
    """The columns that have the same name and kind in both."""
    before = columns(db, f"previous.{table}").items()
    return [name for name, kind in columns(db, table).items() if (name, kind) in before]


def factor_drift(db: Connection, study: Study) -> Iterator[tuple[Signal, pd.DataFrame]]:
    for table in ("contracts", "renewals"):
        factors = [name for name in in_both(db, table) if name in study.factors]
        # A month added to a year hardly moves the year's mix, so new rows are also looked at alone.
        for rows in ("latest", "new") if factors else ():
            Query(
                "monitoring/compared_rows", shape={"table": table, "rows": rows, "factors": factors}
            ).create(db, "compared")
            [(before, now)] = Query("monitoring/effective_rows").relation(db).fetchall()
            for name in factors if before and now else ():
                mix = drift.shares(name, Query("monitoring/value_weights", shape={"factor": name}).frame(db))
                basis = f"{rows} {table}"
                signal = drift.stability_index(f"{name}, in {basis}", mix, before, now, study.monitoring)
                yield signal, mix.assign(basis=basis)


def comparable_covers(db: Connection, old: Tariff, new: Tariff, log: Log) -> list[str]:
    """The covers in both tariffs whose old tariff can still price the contracts."""
    present, covers = columns(db, "contracts"), []
    for name, cover in old.covers.items():
        numbers = {levels.factor: not isinstance(levels, Groups) for levels in cover.tables}
        gone = [c for c in cover.columns if c not in present or numbers.get(c, present[c]) != present[c]]
        if name not in new.covers:
            log.warn(f'Cover "{name}" is no longer priced, so it is not compared.')
        elif gone:
            log.warn(
                f'Cover "{name}" is not compared: {gone[0]}, which it was rated on, has gone or changed kind.'
            )
        else:
            covers.append(name)
    return covers


def latest_book_repriced(
    db: Connection, old: Tariff, new: Tariff, covers: list[str], factors: Mapping[str, object]
) -> Repriced:
    rated = [column for tariff in (old, new) for cover in covers for column in tariff.covers[cover].columns]
    book = Query(
        "monitoring/latest_book", shape={"columns": list(dict.fromkeys([*rated, *factors]))}
    ).compact_frame(db)
    query = "SELECT contract_id FROM technical_premiums WHERE cover = ?"
    holders = {
        cover: np.flatnonzero(
            book["contract_id"].isin(db.execute(query, [cover]).fetchnumpy()["contract_id"])
        )
        for cover in covers
    }
    return reprice(book, {cover: held for cover, held in holders.items() if len(held)}, old, new)


def _horizon(period: RatingPeriod) -> float:
    return mean_loss_time(period.start, period.months, period.term_months)


def _trended(
    db: Connection, cover: str, years: pd.Series | float
) -> tuple[pd.Series | float, pd.Series | float]:
    """What the previous release's trends do to frequency and to cost over some years."""
    query = "SELECT measure, (1 + selected) * (1 + indexation) FROM previous.trends WHERE cover = ?"
    growth = dict(db.execute(query, [cover]).fetchall())
    return growth["frequency"] ** years, np.prod(list(growth.values())) ** years


def rolled_forward(db: Connection, old: Tariff, new: Tariff) -> Tariff:
    """The previous tariff, carried by its own trends to this one's rating period."""
    if not (old.rating_period and new.rating_period):
        return old
    years = _horizon(new.rating_period) - _horizon(old.rating_period)
    covers = {name: cover.rebased(*_trended(db, name, years)) for name, cover in old.covers.items()}
    return old.model_copy(update={"covers": covers})


def tariff_experience(db: Connection, old: Tariff, cover: str, study: Study, log: Log) -> list[Signal]:
    rows = Query(
        "monitoring/new_experience", {"cover": cover}, {"columns": old.covers[cover].columns}
    ).compact_frame(db)
    [figures] = Query("monitoring/fitted_on", {"cover": cover}).relation(db).fetchall()
    fitted = Fitted(*figures)
    new = rows[["policy_id"]].assign(
        **{name: rows[f"_new_{name}"] for name in ("exposure", "claims", "losses")}
    )
    prices = old.covers[cover].rate(rows).prices
    if old.rating_period and rows["_year"].notna().all():
        # Both sides go to the rows' own year, in its own money.
        times = db.sql("SELECT year, time FROM experience_years").df().set_index("year")["time"]
        frequency, cost = _trended(db, cover, rows["_year"].map(times) - _horizon(old.rating_period))
        prices = prices.assign(
            frequency=prices["frequency"] * frequency, technical_premium=prices["technical_premium"] * cost
        )
        query = "SELECT year, max(index_factor) AS factor FROM ultimate_losses WHERE cover = ? GROUP BY year"
        new["losses"] /= (
            rows["_year"].map(db.execute(query, [cover]).df().set_index("year")["factor"]).fillna(1)
        )
    signals = new_experience(cover, new.join(prices), fitted, study.seed, study.monitoring)
    if not signals:
        log.note(f'Cover "{cover}" has too little new experience to judge the previous tariff on.')
    return signals


def retention_breaks(db: Connection, study: Study) -> list[Signal]:
    if not in_both(db, "retention_by_period"):
        return []
    before, now = (db.sql(f"FROM {catalog}retention_by_period").df() for catalog in ("previous.", ""))
    return demand_breaks(before, now, study.monitoring)
