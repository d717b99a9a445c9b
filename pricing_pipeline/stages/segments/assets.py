"""The segments stage's part of the graph."""

import pandas as pd
import pyarrow

from pricing_pipeline.modelling.samples import HELD_OUT, sample_sql
from pricing_pipeline.modelling.splits import split_factors
from pricing_pipeline.stages.segments import loss_ratios, schemas
from pricing_pipeline.stages.segments.inputs import claim_records
from pricing_pipeline.stages.segments.settings import Origin, Study
from pricing_pipeline.study.settings import Holdout
from pricing_pipeline.warehouse.log import Log, stack
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, table

LEAST_YEAR_SHARE = 0.25
"""The latest year is the last with at least this share of the rows of the largest."""
MOST_HELD_OUT = 0.75
GONE = "not in the latest year"

_loss_ratio_tables = table(
    schemas.ExpectedLossRatios,
    schemas.PoliciesWithoutElr,
    reads=("factors", "rate_changes", "current_tariff", "seed"),
)


@_loss_ratio_tables
def from_renewals(renewals: Staged, study: Study, db: Connection, log: Log) -> tuple[pyarrow.Table, ...]:
    """Technical over current premium, for each policy's latest renewal offer."""
    return _policy_premiums("renewals", study, db, log)


@_loss_ratio_tables
def from_tariff(
    contracts: Staged,
    contract_covers: Staged,
    technical_premiums: Staged,
    loss_experience: Staged,
    on_level_premiums: Staged | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pyarrow.Table, ...]:
    """The tariff's premium over the premium charged, for each policy's latest contract row."""
    if records := claim_records(list(study.factors), db):
        log.note(
            f"Claims move {', '.join(records)}, so observed loss ratios rest on each policy's latest row "
            "alone. Its earlier claims would have chosen its segment."
        )
    on_level = bool(on_level_premiums and (study.rate_changes or study.current_tariff))
    return _policy_premiums("tariff", study, db, log, whole_history=not records, on_level=on_level)


def _policy_premiums(
    origin: Origin,
    study: Study,
    db: Connection,
    log: Log,
    *,
    whole_history: bool = True,
    on_level: bool = False,
) -> tuple[pyarrow.Table, ...]:
    values = {"least_year_share": LEAST_YEAR_SHARE, "gone": GONE}
    shape = {"origin": origin, "factors": study.factors, "whole_history": whole_history, "on_level": on_level}
    Query("segments/policy_premiums", values, shape).create(db, "policies")
    [(held_out,)] = db.sql(
        "SELECT avg((sample = 'test')::INTEGER) FROM policies WHERE _reason IS NULL"
    ).fetchall()
    if (held_out or 0) > MOST_HELD_OUT:
        log.note(
            "The study holds out most of the latest policies, so segments are judged on a random fifth of "
            "them."
        )
        drawn = sample_sql(Holdout().share, study.seed).replace(HELD_OUT, "NULL")
        db.execute(f"UPDATE policies SET sample = {drawn}")
    policies = db.table("policies").order("policy_id")
    kept, left_out = policies.filter("_reason IS NULL"), policies.filter("_reason IS NOT NULL")
    for reason, count in left_out.aggregate("_reason, count(*)").order("1").fetchall():
        say = log.note if reason == GONE else log.warn
        say(f"{count:,} policies have no expected loss ratio: {reason}. They are in policies_without_elr.")
    if ratio := kept.aggregate("sum(technical_premium) / sum(current_premium)").fetchall()[0][0]:
        log.figure("expected loss ratio", ratio)
    return (
        kept.select("* EXCLUDE (_reason)").to_arrow_table(),
        left_out.select("policy_id, _reason AS reason").to_arrow_table(),
    )


@table(schemas.ElrByFactor, schemas.ElrByPair, reads=("factors",))
def elr_by_factor(expected_loss_ratios: Staged, study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Expected loss ratios by level, protected factors included."""
    policies = expected_loss_ratios.frame(["current_premium", "technical_premium", "elr", *study.factors])
    factors = split_factors(policies, study.factors, loss_ratios.BANDS, loss_ratios.MOST_LEVELS)
    return (
        stack(loss_ratios.elr_by_factor(policies, factors), empty(schemas.ElrByFactor)),
        stack(loss_ratios.elr_by_pair(policies, factors), empty(schemas.ElrByPair)),
    )


@table(
    schemas.PrimBoxes,
    schemas.PrimTrajectories,
    schemas.PrimMembers,
    schemas.PrimFrequencies,
    schemas.PrimDissimilarities,
    reads=("segments", "factors", "seed"),
)
def prim_boxes(expected_loss_ratios: pd.DataFrame, study: Study, log: Log) -> tuple[pd.DataFrame, ...]:
    """The most under-priced and over-priced segments, as readable rules."""
    from pricing_pipeline.stages.segments import covering, description
    from pricing_pipeline.stages.segments.coding import typed_factors

    policies, settings = expected_loss_ratios, study.segments
    factors = typed_factors(policies, settings.searched(study.factors))
    if constant := [name for name in factors if factors[name].nunique(dropna=False) == 1]:
        log.note(
            f"The search for segments leaves out {', '.join(constant)}: every policy has the same value."
        )
    book = covering.as_book(policies, factors.drop(columns=constant), settings)
    found = covering.find_segments(book, settings, study.seed)
    log.note(*found.notes)
    log.warn(*found.warnings)
    log.figure("segments", len(found.segments))
    banded = split_factors(policies, study.factors, loss_ratios.BANDS, loss_ratios.MOST_LEVELS)
    return (
        description.box_rows(found.segments, book, policies, settings.target),
        stack(found.trajectories, empty(schemas.PrimTrajectories)),
        stack(description.members(found.segments, policies), empty(schemas.PrimMembers)),
        stack(
            description.relative_frequencies(found.segments, book.coded, banded),
            empty(schemas.PrimFrequencies),
        ),
        description.dissimilarities(found.segments, book),
    )


def steps(study: Study) -> list[Step]:
    if study.elr_origin is None:
        return []
    return [from_renewals if study.elr_origin == "renewals" else from_tariff, elr_by_factor, prim_boxes]
