"""Reads files of renewal offers, and completes them from the contracts."""

from dataclasses import replace

from pricing_pipeline.errors import InputError
from pricing_pipeline.modelling.samples import HELD_OUT, sample_sql
from pricing_pipeline.quoting.cleaning import cleaned_factors
from pricing_pipeline.quoting.preparation import Preparation
from pricing_pipeline.reading import Column, Reading, factor_columns, key_column, read_input
from pricing_pipeline.reading.columns import Kind, holdout_column
from pricing_pipeline.sql_text import identifier, identifiers
from pricing_pipeline.stages.renewals.inputs import completion
from pricing_pipeline.stages.renewals.settings import OfferColumns, RenewalsInput, Study, UpcomingInput
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query

TABLE = "offers_read"
KEPT = f"(FROM {TABLE} WHERE _reason IS NULL)"
PREMIUMS = ("current_premium", "offered_premium", "technical_premium", "floor_premium", "ceiling_premium")
ROLE_KINDS: dict[str, Kind] = {
    "year": "integer",
    "renewal_date": "date",
    **dict.fromkeys((*PREMIUMS, "market_premium"), "number"),
    "test_group": "text",
}
UNKNOWN_BEFORE_THE_OFFER = ("year", "renewal_date", "offered_premium", "market_premium", "test_group")


def past_offers(
    source: RenewalsInput, learnt: Preparation | None, study: Study, db: Connection, audit: Audit, log: Log
) -> tuple[Query, Preparation]:
    """The offers, and the imputations: those `learnt` from the contracts, or else from the offers."""
    helpers = completion.helper_columns(study, learnt)
    roles = source.columns
    outcome = "lapsed" if roles.lapsed else "renewed"
    columns = [
        *_role_columns(roles, "renewals", required=("year", "renewal_date")),
        Column("lapsed", roles.lapsed or roles.renewed, "flag", f"renewals.columns.{outcome}", required=True),
        *(
            Column(column, name, "text", "renewals.randomised.within")
            for name, column in _strata(source, study).items()
            if name not in study.factors
        ),
        Column("_lapse_reason", roles.lapse_reason, "text", "renewals.columns.lapse_reason"),
        replace(holdout_column(HELD_OUT, study.holdout), may_be_absent=bool(study.contracts)),
        *factor_columns(study.factors, may_be_absent=bool(study.contracts)),
        *helpers,
    ]
    reading = read_input(db, TABLE, source, columns, "renewals")
    _set_aside_faults(reading, study, log, once_per_policy=bool(roles.year or roles.renewal_date))
    _exclude(reading, source, study, log)
    reading.account(audit, "renewals", [name for name in PREMIUMS[:2] if name in reading.present])
    offers = _offers(reading, helpers, study, log, settled=True)
    return completion.complete(offers, reading, helpers, learnt, study, log)


def upcoming_offers(
    source: UpcomingInput, learnt: Preparation, study: Study, db: Connection, audit: Audit, log: Log
) -> Query:
    setting, helpers = "renewals.upcoming", completion.helper_columns(study, learnt)
    optional = () if source.columns else UNKNOWN_BEFORE_THE_OFFER
    columns = [
        *_role_columns(study.upcoming_columns, setting, required=("current_premium",), optional=optional),
        Column(HELD_OUT, None, "flag", "holdout.column"),
        *(
            replace(column, may_be_absent=bool(study.contracts) or study.factors[column.name].protected)
            for column in factor_columns(study.factors)
        ),
        *helpers,
    ]
    reading = read_input(db, TABLE, source, columns, setting)
    _set_aside_faults(reading, study, log, once_per_policy=True)
    reading.account(audit, "upcoming_renewals", [name for name in PREMIUMS[:2] if name in reading.present])
    offers = _offers(reading, helpers, study, log, settled=False)
    return completion.complete(offers, reading, helpers, learnt, study, log)[0]


def _strata(source: RenewalsInput, study: Study) -> dict[str, str]:
    """The column that holds each factor or header within which prices were drawn."""
    names = source.randomised.within if source.randomised else []
    return {name: name if name in study.factors else f"_stratum_{n}" for n, name in enumerate(names)}


def count(db: Connection, rows: str) -> int:
    return db.sql(f"SELECT count(*) FROM {rows}").fetchall()[0][0]


def _role_columns(
    roles: OfferColumns, setting: str, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> list[Column]:
    return [
        key_column("policy_id", roles.policy_id, f"{setting}.columns.policy_id"),
        *(
            Column(
                # A factor may be named renewal_date, which is no column of the finished table.
                "_renewal_date" if role == "renewal_date" else role,
                getattr(roles, role),
                kind,
                f"{setting}.columns.{role}",
                required=role in required,
                may_be_absent=role in optional,
            )
            for role, kind in ROLE_KINDS.items()
        ),
    ]


def _set_aside_faults(reading: Reading, study: Study, log: Log, *, once_per_policy: bool) -> None:
    for name in PREMIUMS:
        reading.set_aside(f"the {name.replace('_', ' ')} is not positive", f"{name} <= 0", name)
    reading.set_aside("the floor is above the ceiling", "floor_premium > ceiling_premium", "floor_premium")
    for factor in cleaned_factors(study.factors):
        if factor.checked and factor.out_of_range == "set_aside":
            fault = "not one of its levels" if factor.levels else "outside its range"
            value = identifier(factor.name)
            reading.set_aside(f"{factor.name} is {fault}", factor.is_outside(value), value)
    if "policy_id" in reading.present:
        # Undated offers on one policy may be of different years, so only exact copies are repeats.
        every_column = identifiers(column.name for column in reading.columns)
        same = "policy_id, year, _renewal_date" if once_per_policy else every_column
        reading.set_aside(
            "the offer appears earlier",
            f"_row NOT IN (SELECT min(_row) FROM {KEPT} GROUP BY {same})",
            "policy_id",
        )
    if unquoted := count(reading.db, f"{KEPT} WHERE market_premium <= 0"):
        log.warn(f"{reading.setting}: {unquoted:,} market premiums are not positive, and count as unknown.")


def _exclude(reading: Reading, source: RenewalsInput, study: Study, log: Log) -> None:
    """Sets aside the offers that say nothing of customers' choices."""
    db = reading.db
    for reason in source.insurer_cancellations:
        before = count(db, KEPT)
        reading.set_aside(
            "the insurer cancelled the policy",
            "_lapse_reason = $reason",
            "_lapse_reason",
            {"reason": reason},
            by_design=True,
        )
        if count(db, KEPT) == before:
            log.warn(f'renewals.insurer_cancellations: no offer has the reason "{reason}".')
    if study.valuation_date:
        reading.set_aside(
            "the offer's window is still open",
            "coalesce(_renewal_date, try(make_date(year, 1, 1))) + $days::INTEGER > $valuation_date",
            "coalesce(_renewal_date::VARCHAR, year::VARCHAR)",
            {"days": source.window_days, "valuation_date": study.valuation_date},
            by_design=True,
        )
    elif source.columns.renewal_date:
        log.warn(
            "The study has no valuation_date, so every offer counts as settled. "
            "If recent ones can still lapse, retention is overstated."
        )


def _offers(reading: Reading, helpers: list[Column], study: Study, log: Log, *, settled: bool) -> Query:
    db = reading.db
    if not count(db, KEPT):
        raise InputError(f"{reading.setting}: no offer is left to work on. Check {reading.source.where}.")
    absent = [name for name in study.factors if name not in reading.present]
    linked = bool(study.contracts) and "policy_id" in reading.present
    shape = {
        "factors": cleaned_factors(study.factors),
        "borrowed": absent if linked else [],
        "linked": linked,
        "settled": settled,
        "dated": not settled and study.has_claims,
        "helpers": [column.name for column in helpers if column.name in reading.present],
        "keyed": "policy_id" in reading.present,
        "sample": sample_sql(study.holdout.share, study.seed, study.holdout.from_year),
        "contracts_sample": linked and bool(study.holdout.column) and HELD_OUT not in reading.present,
    }
    if settled and isinstance(past := study.renewals, RenewalsInput):
        shape |= {"past": past, "strata": list(_strata(past, study).values())}
    query = Query("renewals/offers", shape=shape)
    needed = [name for name in absent if not study.factors[name].protected]
    if needed and not linked:
        header = study.factors[needed[0]].column
        raise InputError(
            f'factors.{needed[0]}: {reading.source.where} has no column "{header}". '
            f"Add it, or name {reading.setting}.columns.policy_id so that the contracts can supply it."
        )
    if needed:
        _check_links(reading, query, needed, log, settled=settled)
    return query


def _check_links(reading: Reading, query: Query, borrowed: list[str], log: Log, *, settled: bool) -> None:
    """Factors taken from the contracts must not give the outcome away."""
    db, setting = reading.db, reading.setting
    undated = not {"year", "_renewal_date"} & reading.present
    if settled and undated and count(db, "(SELECT DISTINCT year FROM contracts)") > 1:
        raise InputError(
            f"{setting}.columns: name the year or renewal_date of each offer. The contracts supply "
            f'"{borrowed[0]}", and they span several years.'
        )
    offers, unmatched = count(db, KEPT), count(db, f"({query.text}) WHERE contract_id IS NULL")
    problem = f"{setting}: {unmatched:,} of {offers:,} offers match no expiring contract"
    if unmatched > reading.source.max_set_aside * offers:
        raise InputError(
            f'{problem}, which should supply "{borrowed[0]}". Check the policy numbers and that the '
            f"contracts include the leavers, or raise {setting}.max_set_aside."
        )
    if unmatched:
        lapsed = count(db, f"({query.text}) WHERE contract_id IS NULL AND lapsed") if settled else None
        outcome = "" if lapsed is None else f" Of them, {lapsed:,} lapsed."
        log.warn(f"{problem}, so the factors that the contracts supply are missing for them.{outcome}")
    log.note(f"{setting}: the expiring contracts supply {', '.join(borrowed)}.")
