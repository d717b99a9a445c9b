"""Reads the extracts of claims, and attaches each claim to the contract row in force.

The tables and views, in the order they are made: `claim_rows` (the extracts, in one vocabulary),
`claim_levels` (where transactions leave each claim),
`claim_lines` (the sound rows, with their event), `claim_matches` (each event's contract row, by cover) and
`named_lines` (the rows kept, under their final identifier).
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial

from pricing_pipeline.reading import Column, Reading, key_column, read_input
from pricing_pipeline.report.formats import money, whole
from pricing_pipeline.stages.intake.claim_settings import MONEY, ClaimsInput
from pricing_pipeline.stages.intake.findings import Findings
from pricing_pipeline.stages.intake.ledger import (
    REPEATED_ROW,
    Ledger,
    count,
    create_view,
    prefix_policy_ids,
    setting_of,
)
from pricing_pipeline.stages.intake.meaning.claims import judge_reserves_left_out, understand_claims
from pricing_pipeline.stages.intake.meaning.extracts import Enquiry
from pricing_pipeline.stages.intake.sense.dates import judge_first_transaction, judge_years
from pricing_pipeline.stages.intake.sense.matching import judge_matching
from pricing_pipeline.stages.intake.settings import Study
from pricing_pipeline.study.codes import plain_code
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query


def read_claims(db: Connection, study: Study, audit: Audit, log: Log) -> date | None:
    """Makes the tables `kept_claims` and `events` and, from a claims input, `valuations`.

    Returns the last day on which transactions are valued, if there are any.
    """
    closing = None
    if study.claims:
        closing = _read_extracts(db, study, study.claims, audit, log)
    else:
        Query("intake/claims_on_contracts", {"cover": study.cover_names[0]}).create(db, "kept_claims")
        Query("intake/events_on_contracts").create(db, "events")
        if study.has_amounts and count(db, "kept_claims"):
            log.note(
                "Claims come from the contract rows. Each row's cost is shared equally among its claims."
            )
    if study.has_amounts:
        _note_amounts(db, log)
    elif study.has_claims:
        log.note("The claims have no amounts. Each counts as 1, so every cost is a number of claims.")
    log.figure("claims", count(db, "kept_claims"))
    return closing


def _read_extracts(
    db: Connection, study: Study, sources: list[ClaimsInput], audit: Audit, log: Log
) -> date | None:
    readings = [
        _read_source(db, f"_claims_{position}", source, setting_of("claims", position, sources))
        for position, source in enumerate(sources)
    ]
    ledger = Ledger(db, readings)
    findings, meanings = Findings(study.accept, log), []
    for source, reading in zip(sources, readings, strict=True):
        extract = Enquiry(reading, source.title, log)
        meanings.append(understand_claims(extract, source))
        judge_years(extract, findings, "loss_date", "loss_date")
        if len(sources) == 1 and not study.has_own_development:
            judge_reserves_left_out(extract, source, findings)
    closing = _closing_day(db, study, readings, log)
    shape = {
        "inputs": list(zip(sources, readings, ledger.offsets, meanings, strict=True)),
        "money": MONEY,
        "closing": closing,
        "covers": {
            plain_code(code): name for name, c in study.covers.items() for code in [name, *(c.claims or [])]
        },
        "only_cover": study.cover_names[0],
        "valuation_date": study.valuation_date,
        "repeated": REPEATED_ROW,
        "has_amounts": study.has_amounts,
    }

    def query(name: str) -> Query:
        return Query(f"intake/{name}", shape=shape)

    if not all(source.columns.claim_id for source in sources):
        ledger.set_aside_repeated_files()
    create_view(db, "claim_rows", query("claim_rows"))
    ledger.set_aside(query("claim_faults"))
    ledger.set_aside(query("repeated_claims"))
    query("claim_levels").create(db, "claim_levels")
    query("claim_lines").create(db, "claim_lines")
    query("claim_matches" if study.contracts else "claims_alone").create(db, "claim_matches")
    ledger.set_aside(query("unmatched_claims"))
    if study.contracts:
        judge_matching(db, sources, readings)
    ledger.account(audit, "claims", MONEY)
    query("named_lines").create(db, "named_lines")
    query("valuations").create(db, "valuations")
    query("claims").create(db, "kept_claims")
    if closing:
        judge_first_transaction(db, findings)
    if study.contracts:
        query("events").create(db, "events")
    _note_matching(db, study, log)
    return closing


def _closing_day(db: Connection, study: Study, readings: list[Reading], log: Log) -> date | None:
    days = [
        db.execute(f"SELECT max(valuation_date) FROM {reading.table} WHERE _reason IS NULL").fetchall()[0][0]
        for source, reading in zip(study.claims or [], readings, strict=True)
        if source.columns.transaction_date
    ]
    if not any(days):
        return None
    last = max(filter(None, days))
    if study.valuation_date is None:
        log.warn(
            f"There is no valuation_date, so claims are valued on {last}, the day of the last transaction."
        )
    return study.valuation_date or last


def _read_source(db: Connection, table: str, source: ClaimsInput, setting: str) -> Reading:
    roles, at = source.columns, f"{setting}.columns"
    named = [role for role in MONEY if getattr(roles, role)]
    only = named[0] if len(named) == 1 else None
    dated_by = "transaction_date" if roles.transaction_date else "valuation_date"
    columns = [
        key_column("policy_id", roles.policy_id, f"{at}.policy_id"),
        replace(key_column("claim_id", roles.claim_id, f"{at}.claim_id"), required=bool(roles.dated_by)),
        Column("amount", roles.amount, "number", f"{at}.amount", required=True),
        *(
            Column(role, tuple(getattr(roles, role) or ()) or None, "number", f"{at}.{role}", role == only)
            for role in MONEY[1:]
        ),
        Column("_type", roles.transaction_type, "text", f"{at}.transaction_type", required=True),
        Column("_apart", None, "text", at),
        Column("loss_date", roles.loss_date, "date", f"{at}.loss_date", required=True),
        Column("year", roles.year, "integer", f"{at}.year", required=not roles.loss_date),
        Column("cover", roles.cover, "text", f"{at}.cover"),
        Column("deductible", roles.deductible, "number", f"{at}.deductible"),
        Column("valuation_date", roles.dated_by, "date", f"{at}.{dated_by}", required=True),
    ]
    reading = read_input(db, table, source, columns, setting)
    prefix_policy_ids(reading, source.policy_prefix)
    return reading


def _note_matching(db: Connection, study: Study, log: Log) -> None:
    def worth(amount: str) -> str:
        return f" worth {amount}" if study.has_amounts else ""

    kept = Query("intake/claim_amounts").frame(db)["total"].iloc[0]

    def warn(amount: float | None) -> Callable[[str], None]:
        return partial(log.warn, stake=amount / kept if amount is not None and kept > 0 else None)

    for reason, claims, amount, expected in Query("intake/lost_claims").relation(db).fetchall():
        (log.note if expected else warn(amount))(
            f"{claims:,} claims{worth(money(amount))} are left out of the price, because {reason}."
        )
    shape = {"has_contracts": bool(study.contracts)}
    found = Query("intake/claim_oddities", {"repeated": REPEATED_ROW}, shape).frame(db).iloc[0]
    log.counts(
        found,
        (
            log.note,
            "reused_ids",
            "claim numbers recur on another policy or date, and are kept as separate claims.",
        ),
        (
            warn(found["repeated"]),
            "repeats",
            f"claim rows{worth('{repeated:,.2f}')} repeat others exactly, and count once.",
        ),
        (log.note, "nil_left_out", "of the {nil_read:,.0f} nil rows read are among those set aside."),
        (log.note, "several_lines", "claims have several rows for one cover, which make one claim."),
        (log.note, "several_covers", "events touch several covers, and count once in each."),
        (log.note, "grossed_up", "claims have their deductible added back, {deductibles:,.2f} in all."),
        (
            log.warn,
            "drawn",
            "claims could belong to several rows of their policy, and go to one drawn in proportion to "
            "exposure. Dates on both the contracts and the claims would settle it.",
        ),
    )
    if found["stated"] and found["stated"] != found["counted"]:
        log.warn(
            f"The claim count in the contracts adds up to {found['stated']:,.0f}, but "
            f"{found['counted']:,.0f} claims of the claims input match those rows. The claims input is used.",
            stake=found["stated"] / max(found["counted"], 1) - 1,
        )


def _note_amounts(db: Connection, log: Log) -> None:
    found = Query("intake/claim_amounts").frame(db).iloc[0]
    if found["nil"]:
        log.note(f"{found['nil']:,.0f} claims are nil.")
    if found["negative"]:
        log.note(f"{found['negative']:,.0f} claims are negative, for {money(found['recovered'])} in all.")
    if found["claims"]:
        largest = whole(float(f"{found['largest']:.2g}"))  # Its exact cost would identify it in the report.
        log.note(f"The largest claim is about {largest}, of {money(found['total'])} kept in all.")
