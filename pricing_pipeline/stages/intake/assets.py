"""The intake stage's part of the graph."""

from dataclasses import replace

import pandas as pd
import pyarrow

from pricing_pipeline.chunks import side_by_side
from pricing_pipeline.imputation import learn_preparation
from pricing_pipeline.modelling.splits import MOST_LEVELS, Split, split_column
from pricing_pipeline.quoting.preparation import Preparation
from pricing_pipeline.stages.intake import schemas
from pricing_pipeline.stages.intake.claim_inputs import read_claims
from pricing_pipeline.stages.intake.completion import complete_contracts, training_rows
from pricing_pipeline.stages.intake.contract_inputs import read_contracts
from pricing_pipeline.stages.intake.exploration.pooling import pooling_tests
from pricing_pipeline.stages.intake.exploration.summaries import (
    associations,
    cover_rows,
    lookalikes,
    one_way_table,
    source_mix,
)
from pricing_pipeline.stages.intake.ledger import bound_memory
from pricing_pipeline.stages.intake.sense.book import judge_book
from pricing_pipeline.stages.intake.settings import Study
from pricing_pipeline.stages.intake.vocabulary import cover_premium_columns, cover_terms, holds_cover_sql
from pricing_pipeline.study.factors import rating_factors
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, file, table

BANDS_CHARTED, LEVELS_CHARTED = 12, 24
# The keys that decide which columns the contracts have. `steps` adds those of later stages.
BOOK = ("contracts", "joins", "lookups", "rules", "scope", "claims", "covers", "factors")


@table(
    schemas.ContractPeriods,
    schemas.ExcludedPeriods,
    schemas.LookupClasses,
    schemas.JoinMatches,
    working=(schemas.ContractPeriods, schemas.ExcludedPeriods, schemas.LookupClasses),
    reads=(*BOOK, "valuation_date", "holdout", "seed", "accept"),
)
def contract_periods(
    study: Study, db: Connection, audit: Audit, log: Log
) -> tuple[Query, pyarrow.Table, pd.DataFrame, pd.DataFrame]:
    """Reads the extracts of policies, joins their side tables, and cuts their periods by calendar year."""
    return read_contracts(db, study, audit, log)


@table(schemas.ContractCovers, reads=("covers",))
def contract_covers(contract_periods: Staged, study: Study) -> Query:
    """The covers that each contract holds, with their premiums, deductibles and limits."""
    holds = [holds_cover_sql(study, position) for position in range(len(study.cover_names))]
    covers = zip(
        study.cover_names, cover_premium_columns(study) or [[]], cover_terms(study), holds, strict=True
    )
    return Query("intake/contract_covers", shape={"covers": list(covers)})


@table(
    schemas.Claims,
    schemas.PastEvents,
    schemas.ClaimSnapshots,
    working=(schemas.PastEvents,),
    reads=("contracts", "claims", "covers", "valuation_date", "accept", "triangles"),
)
def claims(
    contract_periods: Staged | None,
    excluded_periods: Staged | None,
    contract_covers: Staged | None,
    study: Study,
    db: Connection,
    audit: Audit,
    log: Log,
) -> list[Query]:
    """Reads the claims, and attaches each to the contract row in force."""
    if contract_periods:
        bound_memory(db, contract_periods)
    closing = read_claims(db, study, audit, log)
    made = {"kept_claims": True, "events": study.contracts, "snapshots": study.has_snapshots}
    return [
        Query("intake/claim_outputs", shape={"table": name, "closing": closing})
        for name, is_made in made.items()
        if is_made
    ]


@table(schemas.BookByYear, reads=(*BOOK, "valuation_date", "accept", "triangles"))
def book_by_year(
    contract_periods: Staged | None, claims: Staged, study: Study, db: Connection, log: Log
) -> Query:
    """Tests the book for sense, before anything is learnt from it, and sums it up by year."""
    if contract_periods:
        bound_memory(db, contract_periods)
        judge_book(db, study, log)
    shape = {"has_contracts": bool(contract_periods), "has_amounts": study.has_amounts}
    return Query("intake/book_by_year", shape=shape)


@file("factor_preparation.json", published=False, reads=(*BOOK, "seed"))
def factor_preparation(
    contract_periods: Staged,
    past_events: Staged,
    lookup_classes: pd.DataFrame,
    book_by_year: Staged,
    study: Study,
    db: Connection,
    log: Log,
) -> str:
    """The lookups, cleaning and imputation that quotes repeat, learnt from the training rows."""
    bound_memory(db, contract_periods)
    preparation, warnings = learn_preparation(
        training_rows(db, study), lookup_classes, study.factors, study.vocabulary, study.seed
    )
    log.warn(*warnings)
    return preparation.model_dump_json()


@table(schemas.Contracts, schemas.ImputedValues, reads=BOOK)
def contracts(
    contract_periods: Staged,
    past_events: Staged,
    factor_preparation_json: Staged,
    study: Study,
    db: Connection,
) -> tuple[Query, Query]:
    """The contract rows, with their claims history, and their factors indexed and imputed."""
    bound_memory(db, contract_periods)
    return complete_contracts(db, study, Preparation.model_validate_json(factor_preparation_json.text()))


@table(
    schemas.OneWays,
    schemas.FactorAssociations,
    schemas.SourceMix,
    schemas.PoolingTests,
    reads=("factors",),
)
def one_ways(
    contracts: Staged, contract_covers: Staged, claims: pd.DataFrame, study: Study, log: Log
) -> tuple[pd.DataFrame, ...]:
    """The book one factor at a time, how its factors go together, and whether its sources can be pooled."""
    exposure = contracts.column("exposure").to_numpy()

    def split(name: str) -> tuple[Split, list[str]]:
        values, factor = contracts.column(name), study.factors[name]
        alike = lookalikes(values.dropna().unique()) if factor.kind == "categorical" else []
        return split_column(name, values, BANDS_CHARTED, factor.levels, LEVELS_CHARTED, exposure), alike

    factors = {}
    for levels, alike in side_by_side(len(exposure), study.factors, split):
        factors[levels.name] = levels
        if alike:
            log.warn(
                f"{levels.name}: {' and '.join(map(repr, alike))} are separate levels. Join them under "
                "`levels`."
            )
    year, source = (split_column(n, contracts.column(n), MOST_LEVELS) for n in ("year", "source"))
    held = {name: contract_covers.column(name) for name in ("contract_id", "cover", "premium")}
    covers = cover_rows(exposure, pd.DataFrame(held, copy=False), claims)
    rated = [factors[name] for name, f in rating_factors(study.factors).items() if f.column != "source"]
    tests, warnings = pooling_tests(covers, source, [*rated, year])
    log.warn(*warnings)
    shown = factors | {name: own for name, own in (("year", year), ("source", source)) if own.size > 1}
    return one_way_table(covers, shown), associations(factors), source_mix(factors, source, exposure), tests


def steps(study: Study) -> list[Step]:
    if not study.contracts:
        return [replace(claims, outputs=claims.outputs[::2]), book_by_year] if study.claims else []

    def carrying(step: Step) -> Step:
        return replace(step, reads=tuple(dict.fromkeys([*step.reads, *study.carried_keys])))

    return [
        carrying(contract_periods),
        contract_covers,
        claims if study.has_snapshots else replace(claims, outputs=claims.outputs[:-1]),
        # Only where they derive from the contracts, so that a new file of offers refits no tariff.
        carrying(replace(book_by_year, reads=(*book_by_year.reads, *study.lapse_deriving_keys))),
        carrying(factor_preparation),
        carrying(contracts),
        one_ways,
    ]
