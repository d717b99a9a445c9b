"""Derives renewals from the contracts: a policy whose cover does not go on has lapsed."""

from pricing_pipeline.errors import InputError
from pricing_pipeline.modelling import completeness
from pricing_pipeline.stages.renewals.inputs.files import count
from pricing_pipeline.stages.renewals.settings import Study
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Connection, Query

GRACE_DAYS = 30


def derived_offers(study: Study, db: Connection, log: Log) -> Query:
    """One offer per policy and year of cover, where the contracts also show what came next."""
    dated = all(source.columns.start_date for source in study.contracts or [])
    values = {"valuation_date": study.valuation_date, "grace_days": GRACE_DAYS}
    Query(f"renewals/expiries_by_{'date' if dated else 'year'}", values).create(db, "expiries")
    if count(db, "expiries") and not count(db, "expiries WHERE NOT lapsed"):
        raise InputError(
            "renewals.from: no policy appears in two consecutive years. "
            "Name an identifier that lasts from year to year in contracts.columns.policy_id."
        )
    periods = Query("renewals/expiries_seen").frame(db)
    periods = completeness.incomplete_periods(periods, 12 if dated else 1)
    warnings = completeness.describe(periods, "expiring policies")
    log.warn(*(f"renewals.from: {text}" for text in warnings))
    for period in periods[periods["incomplete"]].itertuples():
        db.execute("DELETE FROM expiries WHERE source = ? AND period = ?", [period.source, period.period])
    if not count(db, "expiries"):
        raise InputError(
            " ".join(["renewals.from: the contracts do not show two consecutive, finished years.", *warnings])
            + " Give contracts.columns.year or the dates of cover, or supply a file of renewal offers."
        )
    gone = "with no cover just after an anniversary" if dated else "seen in one year and not the next"
    log.note(f"Renewals are derived from the contracts: a policy {gone} has lapsed.")
    return Query("renewals/from_contracts", shape={"factors": list(study.factors)})
