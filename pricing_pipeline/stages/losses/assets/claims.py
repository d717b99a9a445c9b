"""The steps that take each claim to its ultimate cost."""

import math
from datetime import date
from threading import Lock
from typing import TYPE_CHECKING

import pandas as pd

from pricing_pipeline.chunks import side_by_side
from pricing_pipeline.errors import InputError
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.stages.losses import looking_back, net_amounts, schemas, snapshots, ultimates
from pricing_pipeline.stages.losses.indexation import index_factors
from pricing_pipeline.stages.losses.last_year import part_year_warnings
from pricing_pipeline.stages.losses.settings import Study
from pricing_pipeline.stages.losses.triangle_labels import claim_origins
from pricing_pipeline.study.factors import rating_factors
from pricing_pipeline.warehouse.log import Log, stack
from pricing_pipeline.warehouse.schema import columns_of, empty
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import table

if TYPE_CHECKING:
    from pricing_pipeline.stages.losses.layers import Layered

from pricing_pipeline.stages.losses.assets.triangles import snapshot_dates

_CARRYING = (
    "triangles",
    "development",
    "indexation",
    "nil_claims",
    "large_losses",
    "seed",
    "factors",
    "claims",
    "contracts",
    "claim_amounts",
)


@table(
    schemas.UltimateLosses,
    schemas.LargeLossThresholds,
    schemas.TailCurves,
    schemas.LargeLossLoads,
    reads=_CARRYING,
)
def ultimate_losses(
    claims: Staged,
    contracts: Staged,
    contract_covers: Staged,
    claim_snapshots: Staged | None,
    development_factors: pd.DataFrame | None,
    reserves: pd.DataFrame | None,
    origin_periods: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, ...]:
    """Each claim developed, indexed and cut into layers."""
    from pricing_pipeline.stages.losses.layers import check_levels, doubts

    rows, levels, _ = _claim_rows(db, reserves, origin_periods, study)
    for text, stake in net_amounts.settle_basis(rows, study.claim_amounts):
        log.warn(text, stake=stake)
    rows["amount"] = net_amounts.net_amounts(rows, study.claim_amounts)
    log.warn(*net_amounts.above_limits(rows))
    for name in study.large_losses.segmenting_factors:
        check_levels(
            study.large_losses, name, list(contracts.frame([name])[name].fillna(MISSING_LEVEL).unique())
        )
    if study.triangles and claim_snapshots:
        log.note("Claims are developed by the triangles given, not by their own snapshots.")
    if study.triangles and rows["origin"].equals(rows["year"]):
        [(last_day,)] = db.sql("SELECT max(end_date) FROM contracts").fetchall()
        log.warn(*part_year_warnings(last_day, rows["year"]))
    rows = _developed(rows, development_factors, reserves, study, log)
    if totals := _are_totals(db, study):
        log.note(
            "Most rows have a cost and none has a count, so each is the total of many claims. None is capped "
            "as a large loss, unless `large_losses` gives a threshold."
        )
    layered = _layered(rows, levels, study, totals=totals)
    if study.indexation and len(rows):
        log.note(f"Claims are indexed to the money of {study.indexation.money_of(rows['year'].max())}.")
    log.warn(*doubts(layered.claims, study.large_losses))
    log.figure("ultimate losses", layered.claims["ultimate"].sum())
    return (
        layered.claims[list(columns_of(schemas.UltimateLosses))],
        layered.thresholds,
        layered.curves,
        layered.loads,
    )


def _claim_rows(
    db: Connection, reserves: pd.DataFrame | None, origins: pd.DataFrame | None, study: Study
) -> tuple[pd.DataFrame, pd.DataFrame, date | None]:
    """The claims, their levels of the segmenting factors, and the day on which their snapshots close."""
    from_snapshots = study.triangles is None and reserves is not None and len(reserves) > 0
    closing = snapshots.closing_day(snapshot_dates(db)[-1]) if from_snapshots else None
    numbers = [name for name, factor in rating_factors(study.factors).items() if factor.kind == "numeric"]
    factors = [*study.large_losses.segmenting_factors, *numbers]
    grossed_up = [source.title for source in study.claims or [] if source.add_deductible]
    values = {
        "closing": closing,
        "missing": MISSING_LEVEL,
        "grossed_up": grossed_up,
        "gross": study.claim_amounts == "gross",
    }
    shape = {
        "by": study.development.by,
        "from_snapshots": from_snapshots,
        "factors": factors,
        "numbers": numbers,
    }
    rows = Query("losses/claim_rows", values, shape).frame(db)
    levels = pd.DataFrame({name: rows.pop(f"level_{n}") for n, name in enumerate(factors)}, rows.index)
    if origins is not None:
        rows["origin"] = claim_origins(rows, origins)
    rows["index_factor"] = index_factors(rows, study.indexation)
    return rows, levels, closing


def _are_totals(db: Connection, study: Study) -> bool:
    """Capping the total of a large class would make the small classes pay for it."""
    most = "SELECT 2 * count(*) > (SELECT count(*) FROM contract_covers) FROM claims WHERE amount > 0"
    return not study.has_counts and db.sql(most).fetchall()[0][0]


def _layered(rows: pd.DataFrame, levels: pd.DataFrame, study: Study, *, totals: bool) -> "Layered":
    from pricing_pipeline.stages.losses.layers import layer_claims

    carried = rows["amount"] * rows["development_factor"] * rows["index_factor"]
    rows = rows.assign(ultimate=ultimates.spread_recoveries(rows, carried))
    return layer_claims(
        rows,
        levels,
        study.large_losses,
        study.factors,
        count_nil=study.nil_claims == "count",
        seed=study.seed,
        default_threshold=math.inf if totals else None,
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


@table(schemas.PastClaims, reads=_CARRYING, working=(schemas.PastClaims,))
def past_claims(
    claims: Staged,
    contracts: Staged,
    contract_covers: Staged,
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
    years = looking_back.years_to_predict(experience_years)
    rows, levels, closing = _claim_rows(db, reserves, origin_periods, study)
    totals, one_query = _are_totals(db, study), Lock()

    def carried(year: int) -> tuple[pd.DataFrame, list[str]]:
        known, then = rows[rows["year"] < year], None
        try:
            if closing and (closing.month, closing.day) == (12, 31):
                then = looking_back.reserving_before(year, triangles, latest_diagonal, study.development)
            if then:
                day = date(year - 1, 12, 31) + snapshots.NEAR
                with one_query:
                    stood = Query("losses/amounts_as_at", {"day": day}).frame(db)
                stood = stood.set_index(["claim_id", "cover"])
                known = known.drop(columns="amount").join(stood, on=["claim_id", "cover"], how="inner")
                known = _developed(known, then.factors, then.reserves, study, Log())
            else:
                known = _developed(known, development_factors, reserves, study, Log())
            known["amount"] = net_amounts.net_amounts(known, study.claim_amounts)
            layered = _layered(known.sort_index(), levels, study, totals=totals)
        except InputError as error:
            why = f"the years before it cannot be carried to ultimate: {error}"
            return pd.DataFrame(), [f"{year} is not back-tested, since {why}"]
        with_hindsight = reserves is not None and len(reserves) > 0 and not then
        note = f"The back-test of {year} sees the earlier claims as they stand today, not as they stood then."
        as_they_stood = layered.claims.assign(before=year)[list(columns_of(schemas.PastClaims))]
        return as_they_stood, [note] if with_hindsight else []

    made = side_by_side(len(rows), years, carried)
    log.note(*(note for _, notes in made for note in notes))
    return stack((claims for claims, _ in made), empty(schemas.PastClaims))
