"""The steps that make triangles, and carry them to ultimate."""

from datetime import date

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.stages.losses import paid, schemas, snapshots
from pricing_pipeline.stages.losses.inputs import read_triangles
from pricing_pipeline.stages.losses.reserving import latest_cells, project
from pricing_pipeline.stages.losses.settings import Study
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import table

_TRIANGLE_TABLES = (schemas.Triangles, schemas.LatestDiagonal)


@table(
    *_TRIANGLE_TABLES,
    schemas.OriginPeriods,
    reads=("triangles", "valuation_date"),
    working=(schemas.LatestDiagonal, schemas.OriginPeriods),
)
def given_triangles(study: Study, db: Connection, audit: Audit, log: Log) -> tuple[pd.DataFrame, ...]:
    """Reads the triangles."""
    assert study.triangles
    cells, origins = read_triangles(db, audit, log, study.triangles, study.valuation_date)
    return cells.drop(columns="premium"), latest_cells(cells), origins


@table(*_TRIANGLE_TABLES, reads=("development", "nil_claims"), working=(schemas.LatestDiagonal,))
def built_triangles(
    claim_snapshots: Staged,
    claims: Staged,
    contracts: Staged | None,
    contract_covers: Staged | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Builds yearly triangles of amounts and counts from the claim snapshots."""
    dates = snapshot_dates(db)
    if not db.sql(
        "SELECT 1 FROM claim_snapshots GROUP BY claim_id, cover HAVING count(*) > 1 LIMIT 1"
    ).fetchall():
        # Dates of last update would pass for late reports, and inflate the young years.
        log.warn(
            "No claim is valued on more than one date, so the snapshots show no development and none is "
            "applied. Give each claim's earlier valuations too, or triangles."
        )
        return pd.DataFrame(), pd.DataFrame()
    if db.sql("FROM claims WHERE loss_date IS NULL LIMIT 1").fetchall():
        raise InputError(
            "claims.columns: snapshots are developed by date of loss. Give every input a loss_date."
        )
    valued, closing = snapshots.yearly_snapshots(dates), snapshots.closing_day(dates[-1])
    values = {"count_nil": study.nil_claims == "count", "missing": MISSING_LEVEL}
    shape = {"by": study.development.by, "has_contracts": bool(contracts)}
    diagonal = Query("losses/latest_diagonal", values | {"closing": closing}, shape).frame(db)
    if (closing.month, closing.day) != (12, 31):
        log.note(
            f"Origins are the twelve months to {closing.day} {closing:%B}, the day of the last snapshot."
        )
    if closing not in valued:
        log.note(f"The last snapshot is off the usual cycle, so factors come from those up to {max(valued)}.")
    after = Query("losses/cover_after", {"day": closing + snapshots.NEAR})
    if contracts and (late := after.frame(db)["contracts"][0]):
        log.warn(
            f"{late:,} contract rows run on after the last claim snapshot, of {dates[-1]}. Their later "
            "claims are unknown, so premiums are too low. Set valuation_date to that day."
        )
    return _accumulated(db, study, "amount", diagonal), diagonal


def _accumulated(db: Connection, study: Study, measure: str, diagonal: pd.DataFrame) -> pd.DataFrame:
    valued = snapshots.yearly_snapshots(snapshot_dates(db))
    years = [day.year for day in valued]
    values = {"count_nil": study.nil_claims == "count", "missing": MISSING_LEVEL, "closing": max(valued)}
    values |= {"years": years, "snapshots": list(valued.values())}
    movements = Query("losses/movements", values, {"by": study.development.by, "measure": measure}).frame(db)
    return snapshots.accumulate(movements, diagonal, years)


@table(schemas.PaidTriangles, schemas.PaidReserves, reads=("development", "nil_claims"))
def paid_triangles(
    claim_snapshots: Staged,
    contracts: Staged | None,
    reserves: pd.DataFrame,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Builds the triangles of payments, and sets their ultimates beside those of the incurred amounts."""
    if reserves.empty:
        return pd.DataFrame(), pd.DataFrame()
    cells = _accumulated(db, study, "coalesce(paid, 0)", reserves).drop(columns="count")
    compared = paid.beside_incurred(cells, reserves)
    log.warn(*paid.disagreements(compared))
    return cells, compared


def snapshot_dates(db: Connection) -> list[date]:
    days = db.sql("SELECT DISTINCT valuation_date FROM claim_snapshots WHERE valuation_date IS NOT NULL")
    return sorted(day for (day,) in days.fetchall())


@table(schemas.DevelopmentFactors, schemas.Reserves, schemas.ReserveTotals, reads=("development",))
def development_factors(
    triangles: pd.DataFrame, latest_diagonal: pd.DataFrame, study: Study, log: Log
) -> tuple[pd.DataFrame, ...]:
    """Carries each triangle to ultimate."""
    reserving = project(triangles, latest_diagonal, study.development)
    log.warn(*reserving.warnings)
    if len(reserving.totals):
        log.figure("reserve", reserving.totals["reserve"].sum())
    return reserving.factors, reserving.reserves, reserving.totals
