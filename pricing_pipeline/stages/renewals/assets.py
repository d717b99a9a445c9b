"""The renewal offers' part of the graph."""

from pricing_pipeline.stages.renewals import inputs, schemas
from pricing_pipeline.stages.renewals.settings import DerivedRenewals, RenewalsInput, Study
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.schema import Table
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Decorator, Step, table

READS = ("renewals", "contracts", "factors", "holdout", "seed", "valuation_date")


def read_renewals(contracts: Staged | None, study: Study, db: Connection, audit: Audit, log: Log) -> Query:
    """Reads the past offers, or derives them from the contracts, and keeps those that are settled."""
    if isinstance(study.renewals, RenewalsInput):
        return inputs.past_offers(study.renewals, study, db, audit, log)
    return inputs.derived_offers(study, db, log)


def read_upcoming(contracts: Staged | None, study: Study, db: Connection, audit: Audit, log: Log) -> Query:
    """Reads the policies still to be offered."""
    assert study.renewals and study.renewals.upcoming
    return inputs.upcoming_offers(study.renewals.upcoming, study, db, audit, log)


@table(schemas.Renewals)
def renewals(uncosted_renewals: Staged, technical_premiums: Staged, db: Connection, log: Log) -> Query:
    """The past offers, with the tariff's premium for each expiring contract."""
    return inputs.costed_offers("uncosted_renewals", db, log)


@table(schemas.UpcomingRenewals)
def upcoming_renewals(
    uncosted_upcoming_renewals: Staged, technical_premiums: Staged, db: Connection, log: Log
) -> Query:
    """The upcoming offers, with the tariff's premium for each expiring contract."""
    return inputs.costed_offers("uncosted_upcoming_renewals", db, log)


def _working(schema: type[Table]) -> Decorator:
    return table(schema, reads=READS, working=(schema,))


def steps(study: Study) -> list[Step]:
    """Reading stays apart from costing, so that `pricing check` fits no tariff."""
    if study.renewals is None:
        return []
    uncosted = isinstance(study.renewals, DerivedRenewals) or not study.renewals.columns.technical_premium
    if study.has_claims and uncosted:
        found = [_working(schemas.UncostedRenewals)(read_renewals), renewals]
    else:
        found = [table(schemas.Renewals, reads=READS)(read_renewals)]
    if not study.has_upcoming_renewals:
        return found
    if study.has_claims and not study.upcoming_columns.technical_premium:
        return [*found, _working(schemas.UncostedUpcomingRenewals)(read_upcoming), upcoming_renewals]
    return [*found, table(schemas.UpcomingRenewals, reads=READS)(read_upcoming)]
