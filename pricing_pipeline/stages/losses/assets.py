"""The losses stage's part of the graph."""

from datetime import date
from typing import TYPE_CHECKING

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.stages.losses import looking_back, paid, schemas, snapshots, ultimates
from pricing_pipeline.stages.losses.indexation import index_factors
from pricing_pipeline.stages.losses.inputs import read_triangles
from pricing_pipeline.stages.losses.last_year import late_report_warnings, part_year_warnings
from pricing_pipeline.stages.losses.reserving import latest_cells, project
from pricing_pipeline.stages.losses.settings import Study
from pricing_pipeline.stages.losses.triangle_labels import claim_origins
from pricing_pipeline.warehouse.log import Audit, Log, stack
from pricing_pipeline.warehouse.schema import columns_of, empty
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, table

if TYPE_CHECKING:
    from pricing_pipeline.stages.losses.layers import Layered

_CARRYING = ("triangles", "development", "indexation", "nil_claims", "large_losses", "seed")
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
    valued = snapshots.yearly_snapshots(_snapshot_dates(db))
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
    reads=_CARRYING,
)
def ultimate_losses(
    claims: Staged,
    contracts: Staged,
    claim_snapshots: Staged | None,
    development_factors: pd.DataFrame | None,
    reserves: pd.DataFrame | None,
    origin_periods: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, ...]:
    """Each claim developed, indexed and cut into layers."""
    from pricing_pipeline.stages.losses.layers import check_levels

    rows, levels, _ = _claim_rows(db, reserves, origin_periods, study)
    for name in levels:
        check_levels(
            study.large_losses, name, list(contracts.frame([name])[name].fillna(MISSING_LEVEL).unique())
        )
    if study.triangles and claim_snapshots:
        log.note("Claims are developed by the triangles given, not by their own snapshots.")
    if study.triangles and rows["origin"].equals(rows["year"]):
        [(last_day,)] = db.sql("SELECT max(end_date) FROM contracts").fetchall()
        log.warn(*part_year_warnings(last_day, rows["year"]))
    rows = _developed(rows, development_factors, reserves, study, log)
    layered = _layered(rows, levels, study)
    if study.indexation and len(rows):
        log.note(f"Claims are indexed to the money of {study.indexation.money_of(rows['year'].max())}.")
    log.warn(*layered.warnings)
    log.figure("ultimate losses", layered.claims["ultimate"].sum())
    return layered.claims[list(columns_of(schemas.UltimateLosses))], layered.thresholds, layered.curves


def _claim_rows(
    db: Connection, reserves: pd.DataFrame | None, origins: pd.DataFrame | None, study: Study
) -> tuple[pd.DataFrame, pd.DataFrame, date | None]:
    """The claims, their levels of the segmenting factors, and the day on which their snapshots close."""
    from_snapshots = study.triangles is None and reserves is not None and len(reserves) > 0
    closing = snapshots.closing_day(_snapshot_dates(db)[-1]) if from_snapshots else None
    factors = study.large_losses.segmenting_factors
    shape = {"by": study.development.by, "from_snapshots": from_snapshots, "factors": factors}
    rows = Query("losses/claim_rows", {"closing": closing, "missing": MISSING_LEVEL}, shape).frame(db)
    levels = pd.DataFrame({name: rows.pop(f"level_{n}") for n, name in enumerate(factors)}, rows.index)
    if origins is not None:
        rows["origin"] = claim_origins(rows, origins)
    rows["index_factor"] = index_factors(rows, study.indexation)
    return rows, levels, closing


def _layered(rows: pd.DataFrame, levels: pd.DataFrame, study: Study) -> "Layered":
    from pricing_pipeline.stages.losses.layers import layer_claims

    carried = rows["amount"] * rows["development_factor"] * rows["index_factor"]
    rows = rows.assign(ultimate=ultimates.spread_recoveries(rows, carried))
    return layer_claims(
        rows, levels, study.large_losses, count_nil=study.nil_claims == "count", seed=study.seed
    )


def _developed(
    rows: pd.DataFrame, factors: pd.DataFrame | None, reserves: pd.DataFrame | None, study: Study, log: Log
) -> pd.DataFrame:
    if factors is None or reserves is None or reserves.empty:
        log.note("There is no development data, so claims are taken at their present cost.")
        return ultimates.undeveloped(rows)
    if study.triangles:
        covers, segments = list(rows["cover"].unique()), list(reserves["segment"].unique())
        matched = ultimates.segments_of_covers(covers, segments, study.triangles)
        rows = rows.assign(segment=rows["cover"].map(matched))
    developed = ultimates.develop(rows, reserves, factors)
    log.warn(*developed.warnings)
    return developed.claims


@table(
    schemas.ExperienceYears,
    schemas.PoliciesInForce,
    reads=("valuation_date",),
    working=(schemas.ExperienceYears, schemas.PoliciesInForce),
)
def experience_years(contracts: Staged, study: Study) -> tuple[Query, Query]:
    """When the experience lies, and who is in force at its end."""
    values = {"valued": study.valuation_date}
    return Query("losses/experience_years", values), Query("losses/policies_in_force", values)


@table(schemas.PastClaims, reads=_CARRYING, working=(schemas.PastClaims,))
def past_claims(
    claims: Staged,
    contracts: Staged,
    claim_snapshots: Staged | None,
    experience_years: pd.DataFrame,
    triangles: pd.DataFrame | None,
    latest_diagonal: pd.DataFrame | None,
    development_factors: pd.DataFrame | None,
    reserves: pd.DataFrame | None,
    origin_periods: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> pd.DataFrame:
    """Develops and caps the claims again before each year that is back-tested, with what was known then."""
    years, made = looking_back.years_to_predict(experience_years), []
    rows, levels, closing = _claim_rows(db, reserves, origin_periods, study)
    for year in years:
        known, then = rows[rows["year"] < year], None
        try:
            if closing and (closing.month, closing.day) == (12, 31):
                then = looking_back.reserving_before(year, triangles, latest_diagonal, study.development)
            if then:
                day = date(year - 1, 12, 31) + snapshots.NEAR
                stood = Query("losses/amounts_as_at", {"day": day}).frame(db).set_index(["claim_id", "cover"])
                known = known.drop(columns="amount").join(stood, on=["claim_id", "cover"], how="inner")
                known = _developed(known, then.factors, then.reserves, study, Log())
            else:
                known = _developed(known, development_factors, reserves, study, Log())
            made.append(_layered(known.sort_index(), levels, study).claims.assign(before=year))
        except InputError as error:
            log.note(
                f"{year} is not back-tested, since the years before it cannot be carried to ultimate: {error}"
            )
            continue
        if reserves is not None and len(reserves) and not then:
            log.note(
                f"The back-test of {year} sees the earlier claims as they stand today, not as they stood "
                "then."
            )
    return stack(made, empty(schemas.PastClaims))[list(columns_of(schemas.PastClaims))]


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
    if study.has_snapshots and study.has_payments and not study.triangles:
        development.append(paid_triangles)
    return development + (
        [ultimate_losses, loss_experience, experience_years, past_claims] if study.has_claims else []
    )
