"""The rate change's part of the graph."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pricing_pipeline.labels import PORTFOLIO
from pricing_pipeline.modelling.splits import split_column, split_factors
from pricing_pipeline.quoting.commercial import Commercial
from pricing_pipeline.quoting.exports.scoring_query import template_values
from pricing_pipeline.quoting.preparation import Preparation
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.rate_change import dislocation, remarks, schemas
from pricing_pipeline.stages.rate_change.inputs import open_review, read_selections
from pricing_pipeline.stages.rate_change.levels import proposed_tariff, rating_tables
from pricing_pipeline.stages.rate_change.outlook import outlook
from pricing_pipeline.stages.rate_change.proposal import Proposal
from pricing_pipeline.stages.rate_change.report.memorandum import memorandum
from pricing_pipeline.stages.rate_change.review import Review
from pricing_pipeline.stages.rate_change.rises import largest_rises
from pricing_pipeline.stages.rate_change.selections import by_cover
from pricing_pipeline.stages.rate_change.settings import Study
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Output, Step, file, table

PROPOSED_TARIFF = Output(
    "proposed_tariff_json",
    "proposed_tariff.json",
    "The tariff for sale: selected and off-balanced, with no caps.",
)


@table(schemas.SelectionRows, reads=("rate_change", "covers", "factors"), working=(schemas.SelectionRows,))
def selection_rows(study: Study, db: Connection, audit: Audit) -> pd.DataFrame:
    """Reads the selections, and checks all that needs no fitted tariff."""
    assert study.rate_change
    rows = read_selections(db, audit, study.rate_change.selections)
    by_cover(rows, study.cover_names, study.factors)
    return rows


@table(
    schemas.ProposedPremiums,
    schemas.SelectedRelativities,
    schemas.RateChangeSummary,
    schemas.ProposedBaseRates,
    schemas.Dislocation,
    schemas.CapUnwinding,
    schemas.LargestRises,
    reads=("rate_change", "current_tariff", "covers", "factors", "zoning", "commercial"),
)
def _proposal(
    selection_rows: pd.DataFrame,
    tariff_json: Staged,
    factor_preparation_json: Staged,
    contracts: Staged,
    contract_covers: Staged,
    policies_in_force: Staged,
    level_fits: Staged,
    glm_coefficients: Staged,
    rerated_premiums: Staged | None,
    on_level_premiums: Staged | None,
    rate_indications: Staged | None,
    staged: Mapping[str, Staged],
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame | str, ...]:
    """Applies the selections, meets the overall change under the caps, and shows who moves."""
    review = open_review(db, staged, study, selection_rows)
    book, decision, proposal = review.book, review.decision, review.propose(review.selections)
    known = book.policies.iloc[book.known]
    sources = [split_column("source", known["source"])] if known["source"].nunique() > 1 else []
    moves = dislocation.by_factor(decision, proposal, [*split_factors(known, study.factors), *sources])
    levels, figures = review.relativities(proposal), dislocation.summary(decision, proposal)
    log.note(*remarks.notes(review))
    log.warn(*remarks.warnings(review, proposal, study.factors))
    for text, stake in remarks.shortfalls(review, proposal, figures, levels, moves):
        log.warn(text, stake=stake)
    log.figure("overall change", figures["overall_change"])
    premiums = book.policies[["policy_id", "contract_id", "current_premium"]].assign(
        tariff_premium=proposal.tariff, proposed_premium=proposal.proposed, technical_premium=book.technical
    )
    summary = pd.DataFrame([figures]).assign(
        indicated_change=np.nan if review.indicated_change is None else review.indicated_change,
        rate_change=figures["proposed_premium"] / review.at_todays_rates - 1,
        current_is_estimated=review.estimated,
    )
    preparation = Preparation.model_validate_json(factor_preparation_json.text())
    tariff = proposed_tariff(review.technical, review.offered, proposal, preparation)
    return (
        premiums.sort_values("contract_id"),
        levels,
        summary,
        _base_rates(review, proposal),
        moves,
        dislocation.unwinding(proposal.tariff[book.known], book.current, decision.caps),
        largest_rises(decision, proposal, review.current),
        tariff.model_dump_json(indent=1) + "\n",
    )


proposed_premiums = replace(_proposal, outputs=(*_proposal.outputs, PROPOSED_TARIFF))


def _base_rates(review: Review, proposal: Proposal) -> pd.DataFrame:
    rates = pd.DataFrame(
        [
            (name, cover.base_rate, proposal.credible[name], proposal.cover_balances[name])
            for name, cover in review.technical.covers.items()
        ],
        columns=["cover", "technical", "for_credibility", "for_selections"],
    )
    overall = proposal.uncapped_scale or proposal.scale
    return rates.assign(
        for_overall_change=overall,
        for_caps=proposal.scale / overall,
        proposed=rates["technical"] * rates["for_credibility"] * rates["for_selections"] * proposal.scale,
        change=rates["cover"].map(dislocation.by_cover(review.decision, proposal)),
    )


@file("proposed_tariff.sql")
def proposed_tariff_sql(proposed_tariff_json: Staged) -> str:
    """The proposed tariff as one query, which prices a table named `risks`."""
    values = template_values(Tariff.model_validate_json(proposed_tariff_json.text()))
    return Query("quoting/tariff", shape=values).text + "\n"


@file("proposed_tariff.xlsx")
def proposed_tariff_xlsx(proposed_tariff_json: Staged, selected_relativities: pd.DataFrame) -> bytes:
    """The proposed tariff as a workbook: a sheet per factor, and a calculator with live formulas."""
    from pricing_pipeline.quoting.exports.workbook import tariff_workbook

    tariff = Tariff.model_validate_json(proposed_tariff_json.text())
    return tariff_workbook(tariff, rating_tables(tariff, selected_relativities))


@table(schemas.ProposalOutlook, reads=("commercial",))
def proposal_outlook(
    proposed_premiums: Staged,
    contracts: Staged,
    prim_boxes: Staged | None,
    prim_members: Staged | None,
    policy_elasticities: Staged | None,
    elasticity_evidence: Staged | None,
    study: Study,
    db: Connection,
) -> pd.DataFrame:
    """The proposal by mispriced segment, with the retention and the margin to expect."""
    shape = {"segments": prim_members is not None, "elasticities": policy_elasticities is not None}
    rows = Query("rate_change/outlook_rows", {"portfolio": PORTFOLIO}, shape).compact_frame(db)
    return outlook(rows, study.commercial or Commercial())


@file(
    "rate_memorandum.html",
    name="rate_memorandum",
    reads=(
        "name",
        "simulated",
        "valuation_date",
        "rate_change",
        "commercial",
        "contracts",
        "claims",
        "current_tariff",
    ),
    gathers=lambda step: True,
)
def rate_memorandum(staged: Mapping[str, Staged], study: Study, db: Connection) -> str:
    """The case for the rate change, to print and sign."""
    return memorandum(Results(study, staged, db))


def steps(study: Study) -> list[Step]:
    return (
        [selection_rows, proposed_premiums, proposed_tariff_sql, proposed_tariff_xlsx]
        if study.rate_change
        else []
    )


def closing_steps(study: Study) -> list[Step]:
    """These need the later stages, whose offers start from the proposed premiums."""
    return [proposal_outlook, rate_memorandum] if study.rate_change else []
