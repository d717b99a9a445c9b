"""The renewal offers' part of the graph."""

import pandas as pd

from pricing_pipeline.quoting.preparation import Preparation
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.stages.renewals import inputs, schemas
from pricing_pipeline.stages.renewals.settings import DerivedRenewals, RenewalsInput, Study
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.schema import Table
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Decorator, Step, table

READS = ("renewals", "contracts", "claims", "factors", "holdout", "seed", "valuation_date")
# With no contracts, the offers teach the imputations, whose columns these keys describe.
VOCABULARY = ("joins", "lookups", "rules", "scope", "covers")
WORKING = (schemas.UncostedRenewals, schemas.UncostedUpcomingRenewals, schemas.OfferPreparation)


def read_renewals(
    contracts: Staged | None,
    contract_periods: Staged | None,
    factor_preparation_json: Staged | None,
    study: Study,
    db: Connection,
    audit: Audit,
    log: Log,
) -> tuple[Query, pd.DataFrame]:
    """Reads the past offers, or derives them from the contracts, and keeps those that are settled."""
    learnt = (
        Preparation.model_validate_json(factor_preparation_json.text()) if factor_preparation_json else None
    )
    if isinstance(study.renewals, RenewalsInput):
        offers, learnt = inputs.past_offers(study.renewals, learnt, study, db, audit, log)
    else:
        offers = inputs.derived_offers(study, db, log)
    assert learnt
    return offers, pd.DataFrame({"definition": [learnt.model_dump_json()]})


def read_upcoming(
    contracts: Staged | None,
    contract_periods: Staged | None,
    offer_preparation: pd.DataFrame,
    study: Study,
    db: Connection,
    audit: Audit,
    log: Log,
) -> Query:
    """Reads the policies still to be offered."""
    assert study.renewals and study.renewals.upcoming
    learnt = Preparation.model_validate_json(offer_preparation["definition"].item())
    return inputs.upcoming_offers(study.renewals.upcoming, learnt, study, db, audit, log)


@table(schemas.Renewals)
def renewals(uncosted_renewals: Staged, technical_premiums: Staged, db: Connection, log: Log) -> Query:
    """The past offers, with the tariff's premium for each expiring contract."""
    return inputs.noting_uncosted(Query("renewals/costed"), db, log)


@table(schemas.ComingCosts, reads=("factors", "ageing"), working=(schemas.ComingCosts,))
def coming_costs(
    renewals: Staged,
    contracts: Staged,
    technical_premiums: Staged,
    tariff_json: Staged,
    trends: pd.DataFrame,
    study: Study,
    db: Connection,
) -> pd.DataFrame:
    """What the term of each past offer was expected to cost."""
    return inputs.term_costs("renewals", Tariff.model_validate_json(tariff_json.text()), trends, study, db)


@table(schemas.UpcomingCosts, reads=("factors", "ageing"), working=(schemas.UpcomingCosts,))
def upcoming_costs(
    uncosted_upcoming_renewals: Staged,
    contracts: Staged,
    technical_premiums: Staged,
    tariff_json: Staged,
    trends: pd.DataFrame,
    study: Study,
    db: Connection,
    log: Log,
) -> pd.DataFrame:
    """The tariff's cost of each upcoming offer's term, whatever premium is proposed for it."""
    tariff = Tariff.model_validate_json(tariff_json.text())
    inputs.warn_of_stale_factors(tariff, study, db, log)
    if not study.ageing:
        log.note(
            "Renewals are costed at the expiring contracts' ages and tenure. List those factors in ageing."
        )
    return inputs.term_costs("uncosted_upcoming_renewals", tariff, trends, study, db)


@table(schemas.UpcomingRenewals)
def upcoming_renewals(
    uncosted_upcoming_renewals: Staged,
    upcoming_costs: Staged | None,
    proposed_premiums: Staged | None,
    db: Connection,
    log: Log,
) -> Query:
    """The upcoming offers, at the proposed premiums, with the tariff's cost of their coming term."""
    offers = Query("renewals/upcoming", shape={"costed": upcoming_costs, "proposed": proposed_premiums})
    if proposed_premiums:
        inputs.note_proposed(db, log)
    return inputs.noting_uncosted(offers, db, log) if upcoming_costs else offers


def steps(study: Study) -> list[Step]:
    """Reading stays apart from costing, so that `pricing check` fits no tariff."""
    if study.renewals is None:
        return []

    def reading(*tables: type[Table]) -> Decorator:
        more = () if study.contracts else (*VOCABULARY, *study.carried_keys)
        return table(*tables, reads=(*READS, *more), working=WORKING)

    uncosted = isinstance(study.renewals, DerivedRenewals) or not study.renewals.columns.technical_premium
    if study.has_amounts and uncosted:
        found = [reading(schemas.UncostedRenewals, schemas.OfferPreparation)(read_renewals), renewals]
        found += [] if study.has_upcoming_renewals else [coming_costs]
    else:
        found = [reading(schemas.Renewals, schemas.OfferPreparation)(read_renewals)]
    if not study.has_upcoming_renewals:
        return found
    if study.has_claims:
        costs = [upcoming_costs] if study.has_amounts and not study.upcoming_columns.technical_premium else []
        return [*found, reading(schemas.UncostedUpcomingRenewals)(read_upcoming), *costs, upcoming_renewals]
    return [*found, reading(schemas.UpcomingRenewals)(read_upcoming)]
