"""The losses stage's part of the graph."""

from datetime import date

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.stages.losses import schemas, snapshots, ultimates
from pricing_pipeline.stages.losses.indexation import index_factors, target_year
from pricing_pipeline.stages.losses.inputs import read_triangles
from pricing_pipeline.stages.losses.last_year import late_report_warnings, part_year_warnings
from pricing_pipeline.stages.losses.reserving import latest_cells, project
from pricing_pipeline.stages.losses.settings import Study
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.schema import columns_of
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, table

_TRIANGLE_TABLES = (schemas.Triangles, schemas.LatestDiagonal)


@table(*_TRIANGLE_TABLES, reads=("triangles",), working=(schemas.LatestDiagonal,))
def given_triangles(study: Study, db: Connection, audit: Audit) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Reads the triangles."""
    assert study.triangles
    cells = read_triangles(db, audit, study.triangles)
    return cells.drop(columns="premium"), latest_cells(cells)


@table(*_TRIANGLE_TABLES, reads=("development", "nil_claims"), working=(schemas.LatestDiagonal,))
def built_triangles(
    claim_snapshots: Staged,
    claims: Staged,
    contracts: Staged,
    contract_covers: Staged,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Builds yearly triangles of amounts and counts from the claim snapshots."""
    dates = _snapshot_dates(db)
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
    shape = {"by": study.development.by}
    diagonal = Query("losses/latest_diagonal", values | {"closing": closing}, shape).frame(db)
    years = [day.year for day in valued]
    values_then = {"closing": max(valued), "years": years, "snapshots": list(valued.values())}
    movements = Query("losses/movements", values | values_then, shape).frame(db)
    if (closing.month, closing.day) != (12, 31):
        log.note(
            f"Origins are the twelve months to {closing.day} {closing:%B}, the day of the last snapshot."
        )
    if closing not in valued:
        log.note(f"The last snapshot is off the usual cycle, so factors come from those up to {max(valued)}.")
    if late := Query("losses/cover_after", {"day": closing + snapshots.NEAR}).frame(db)["contracts"][0]:
        log.warn(
            f"{late:,} contract rows run on after the last claim snapshot, of {dates[-1]}. Their later "
            "claims are unknown, so premiums are too low. Set valuation_date to that day."
        )
    return snapshots.accumulate(movements, diagonal, years), diagonal


def _snapshot_dates(db: Connection) -> list[date]:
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


@table(
    schemas.UltimateLosses,
    schemas.LargeLossThresholds,
    schemas.TailCurves,
    reads=("triangles", "development", "indexation", "nil_claims", "large_losses", "seed"),
)
def ultimate_losses(
    claims: Staged,
    contracts: Staged,
    claim_snapshots: Staged | None,
    development_factors: pd.DataFrame | None,
    reserves: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, ...]:
    """Each claim developed, indexed and cut into layers."""
    from pricing_pipeline.stages.losses.layers import check_levels, layer_claims

    from_snapshots = study.triangles is None and reserves is not None and len(reserves) > 0
    closing = snapshots.closing_day(_snapshot_dates(db)[-1]) if from_snapshots else None
    factors = study.large_losses.segmenting_factors
    shape = {"by": study.development.by, "from_snapshots": from_snapshots, "factors": factors}
    rows = Query("losses/claim_rows", {"closing": closing, "missing": MISSING_LEVEL}, shape).frame(db)
    levels = pd.DataFrame({name: rows.pop(f"level_{n}") for n, name in enumerate(factors)}, rows.index)
    for name in factors:
        check_levels(
            study.large_losses, name, list(contracts.frame([name])[name].fillna(MISSING_LEVEL).unique())
        )
    if study.triangles and claim_snapshots:
        log.note("Claims are developed by the triangles given, not by their own snapshots.")
    if study.triangles:
        [(last_day,)] = db.sql("SELECT max(end_date) FROM contracts").fetchall()
        log.warn(*part_year_warnings(last_day, rows["year"]))
    rows = _developed(rows, development_factors, reserves, study, log)
    rows["index_factor"] = index_factors(rows, study.indexation)
    if study.indexation and len(rows):
        log.note(f"Claims are indexed to the money of {target_year(study.indexation, rows['year'])}.")
    carried = rows["amount"] * rows["development_factor"] * rows["index_factor"]
    rows["ultimate"] = ultimates.spread_recoveries(rows, carried)
    layered = layer_claims(
        rows, levels, study.large_losses, count_nil=study.nil_claims == "count", seed=study.seed
    )
    log.warn(*layered.warnings)
    log.figure("ultimate losses", rows["ultimate"].sum())
    return layered.claims[list(columns_of(schemas.UltimateLosses))], layered.thresholds, layered.curves


def _developed(
    rows: pd.DataFrame, factors: pd.DataFrame | None, reserves: pd.DataFrame | None, study: Study, log: Log
) -> pd.DataFrame:
    if factors is None or reserves is None or reserves.empty:
        log.note("There is no development data, so claims are taken at their present cost.")
        return rows.assign(development_factor=1.0, count_factor=1.0)
    if study.triangles:
        covers, segments = list(rows["cover"].unique()), list(reserves["segment"].unique())
        matched = ultimates.segments_of_covers(covers, segments, study.triangles)
        rows = rows.assign(segment=rows["cover"].map(matched), origin=rows["year"])
    developed = ultimates.develop(rows, reserves, factors)
    log.warn(*developed.warnings)
    return developed.claims


@table(schemas.LossExperience, reads=("large_losses", "covers"))
def loss_experience(
    contracts: Staged,
    contract_covers: Staged,
    ultimate_losses: Staged,
    study: Study,
    db: Connection,
    log: Log,
) -> Query:
    """Exposure, claims and losses per contract and cover, with the excess spread."""
    log.warn(*late_report_warnings(Query("losses/losses_by_year").frame(db)))
    layers = {cover: study.large_losses.of(cover) for cover in study.cover_names}
    if any(block.spread == "claimants" for block in layers.values()):
        unpriced = {cover for (cover,) in Query("losses/unpriced_covers").relation(db).fetchall()}
        for cover in sorted(unpriced):
            if layers[cover].spread == "claimants":
                log.warn(
                    f'Some claimants of the cover "{cover}" have no premium. They share the excess as if '
                    "they paid the other claimants' mean premium, or by exposure if none has one."
                )
    values = {
        "covers": list(layers),
        "spreads": [block.spread for block in layers.values()],
        "pay_for_atypical": [block.pays_for_atypical for block in layers.values()],
    }
    return Query("losses/loss_experience", values)


def steps(study: Study) -> list[Step]:
    triangles = [given_triangles] if study.triangles else [built_triangles] if study.has_snapshots else []
    development = [*triangles, development_factors] if triangles else []
    return development + ([ultimate_losses, loss_experience] if study.has_claims else [])
