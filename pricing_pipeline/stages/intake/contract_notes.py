"""Says what was unusual in the contracts that were kept, and what was done about it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pricing_pipeline.stages.intake.settings import Study
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Connection, Query

_TREATMENTS = {"missing": "became missing", "cap": "were capped"}


def note_contracts(db: Connection, study: Study, shape: Mapping[str, Any], log: Log) -> None:
    for source in study.contracts or []:
        roles = source.columns
        if not roles.exposure and not roles.start_date:
            log.note(f"{source.title} has no exposure and no dates: each row counts as one full year.")
        if roles.start_date and not roles.end_date and not roles.exposure:
            log.note(f"{source.title} has no end date: each period lasts one year.")
        if roles.claim_amount and not roles.claim_count and not study.claims:
            log.warn(f"{source.title} has no claim count: each row with a cost counts as one claim.")
    if study.valuation_date is None and any(source.columns.start_date for source in study.contracts or []):
        (last,) = db.execute("SELECT max(_last) FROM contract_rows WHERE _reason IS NULL").fetchall()[0]
        log.warn(
            f"There is no valuation_date, so cover counts as earned up to {last}. If claims were observed "
            "for less long, set it: otherwise frequencies are too low."
        )
    _note_rows(db, shape, log)
    _note_cleaning(db, shape, log)


def _note_rows(db: Connection, shape: Mapping[str, Any], log: Log) -> None:
    found = Query("intake/contract_oddities", shape=shape).frame(db).iloc[0]

    def warning(name: str, text: str) -> tuple[Callable[[str], None], str, str]:
        """At stake is the share of the rows that it concerns."""
        return partial(log.warn, stake=found[name] / max(found["kept"], 1)), name, text

    log.counts(
        found,
        (
            log.note,
            "capped",
            "exposures above max_exposure were capped, which removes {capped_years:,.1f} years.",
        ),
        warning(
            "long",
            "exposures exceed one year, and are used as given. If a row is one policy and year, "
            "max_exposure would cap them.",
        ),
        (log.note, "open", "periods have no end date, and run to their cancellation or the valuation date."),
        (log.note, "cancelled", "periods end early, on the day before their cancellation."),
        (log.note, "unexpired", "periods are cut at the valuation date."),
        warning("uncounted", "rows have a blank claim count and no cost, and count as free of claims."),
        (
            log.warn,
            "cut_with_claims",
            "rows are cut at the valuation date and keep all their claims, as if none came after it.",
        ),
        (log.note, "unpriced", "rows have no premium, and are left out of loss ratios."),
        warning("repeats", "contract rows repeat others exactly, and count once."),
        warning(
            "trimmed",
            "periods overlap a later one of the same policy. The later one keeps the {shared_days:,.0f} "
            "shared days, which count once.",
        ),
        (log.note, "part_failed", "periods lose some of their years to the scope or the rules."),
        (
            log.warn,
            "shared_ids",
            "policy numbers appear in several extracts, and are taken as the same policy. If they are "
            "not, give each extract a policy_prefix.",
        ),
    )


def _note_cleaning(db: Connection, shape: Mapping[str, Any], log: Log) -> None:
    if not shape["checked"]:
        return
    found = Query("intake/cleaning_counts", shape=shape).frame(db).iloc[0]
    for position, column in enumerate(shape["checked"]):
        if coded := found[f"coded_{position}"]:
            codes = ", ".join(code if isinstance(code, str) else f"{code:g}" for code in column.missing)
            log.note(f"{column.name}: {coded:,} values of {codes} mean missing.")
        if outside := found[f"outside_{position}"]:
            log.note(f"{column.name}: {outside:,} values out of range {_TREATMENTS[column.out_of_range]}.")
