"""The losses stage's part of the graph."""

from datetime import date
from typing import TYPE_CHECKING

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.stages.intake.settings import each_cover
from pricing_pipeline.stages.losses import looking_back, net_amounts, paid, schemas, snapshots, ultimates
from pricing_pipeline.stages.losses.indexation import index_factors
from pricing_pipeline.stages.losses.inputs import read_triangles
from pricing_pipeline.stages.losses.last_year import late_report_warnings, part_year_warnings
from pricing_pipeline.stages.losses.reserving import latest_cells, project
from pricing_pipeline.stages.losses.settings import Study
from pricing_pipeline.stages.losses.triangle_labels import claim_origins
from pricing_pipeline.study.factors import factors_of, rating_factors
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.warehouse.log import Audit, Log, stack
from pricing_pipeline.warehouse.schema import columns_of, empty
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, table

if TYPE_CHECKING:
    from pricing_pipeline.stages.losses.layers import Layered

_CARRYING = (
    "triangles",
    "development",
    "indexation",
    "nil_claims",
    "large_losses",
    "seed",
    "factors",
    "claims",
    "claim_amounts",
)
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
    from pricing_pipeline.stages.losses.layers import check_levels

    rows, levels, _ = _claim_rows(db, reserves, origin_periods, study)
    log.note(*net_amounts.settle_basis(rows, study.claim_amounts))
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
    layered = _layered(rows, levels, study)
    if study.indexation and len(rows):
        log.note(f"Claims are indexed to the money of {study.indexation.money_of(rows['year'].max())}.")
    log.warn(*layered.warnings)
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
    closing = snapshots.closing_day(_snapshot_dates(db)[-1]) if from_snapshots else None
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


def _layered(rows: pd.DataFrame, levels: pd.DataFrame, study: Study) -> "Layered":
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
            known["amount"] = net_amounts.net_amounts(known, study.claim_amounts)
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


@table(
    schemas.SizeFactors,
    schemas.CoverSizes,
    schemas.SizeOffsets,
    reads=("contracts", "covers", "factors", "indexation", "seed"),
    per=each_cover,
    working=(schemas.CoverSizes, schemas.SizeOffsets),
)
def size_factors(
    contracts: Staged,
    contract_covers: Staged,
    loss_experience: Staged,
    ultimate_losses: Staged,
    large_loss_loads: pd.DataFrame,
    study: Study,
    db: Connection,
    log: Log,
    part: str,
) -> tuple[pd.DataFrame, ...]:
    """Fits the law of a claim's size, from which any deductible or limit is priced."""
    from pricing_pipeline.stages.losses import sizes

    terms, nothing = study.terms_of(part), (pd.DataFrame(),) * 3
    if not terms:
        return nothing
    bounds = large_loss_loads[(large_loss_loads["cover"] == part) & large_loss_loads["is_sum_insured"]]
    cap = next(iter(bounds["size_factor"]), None)
    factors = {name: f for name, f in factors_of(part, study.factors).items() if not f.protected}
    rows = Query("losses/sized_rows", {"cover": part}, {"factors": factors, "cap": cap}).compact_frame(db)
    claims = db.execute(
        "FROM ultimate_losses WHERE cover = ? AND claim_count > 0 AND amount > 0", [part]
    ).df()
    claims = sizes.training_claims(claims, rows)
    if len(claims) < sizes.FEWEST_CLAIMS:
        log.warn(
            f'Cover "{part}" has too few claims to price deductibles and limits, so its premiums are those '
            "of "
            "the book's own mix of them."
        )
        return nothing
    last_loss = db.sql("SELECT max(year) FROM ultimate_losses").fetchall()[0][0]
    index = index_factors(rows[["year"]].assign(cover=part), study.indexation, last_loss)
    rows = rows.assign(_deductible=rows["_deductible"] * index, _limit=rows["_limit"] * index)
    fit = sizes.fit_sizes(rows, claims, factors, study.seed)
    named = fit.sizes.model_copy(update={term: stored_name(h) for term, h in terms.items()} | {"cap": cap})
    offsets = rows[["contract_id"]].assign(
        deductible=rows["_deductible"],
        limit=rows["_limit"].replace(float("inf"), None).astype(float),
        seen=fit.seen,
        paid=fit.paid,
    )
    tables = (
        sizes.size_factors(fit, rows["exposure"].to_numpy()),
        pd.DataFrame({"definition": [named.model_dump_json()]}),
        offsets,
    )
    return tuple(frame.assign(cover=part) for frame in tables)


def steps(study: Study) -> list[Step]:
    triangles = [given_triangles] if study.triangles else [built_triangles] if study.has_snapshots else []
    sized = study.has_amounts and study.has_counts and any(map(study.terms_of, study.cover_names))
    development = [*triangles, development_factors] if triangles else []
    if study.has_snapshots and study.has_payments and not study.triangles:
        development.append(paid_triangles)
    return development + (
        [ultimate_losses, loss_experience, experience_years, past_claims, *[size_factors] * sized]
        if study.has_claims
        else []
    )
