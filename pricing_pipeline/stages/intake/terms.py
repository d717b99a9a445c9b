"""Nets the signed transactions of each term into periods of cover.

The tables, in the order they are made: `term_rows` (the transactions that overlap others), `term_changes`
(less repeats and reversals) and `term_spans` (the net premium from day to day).
"""

from collections.abc import Callable, Sequence

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.intake.contract_settings import ContractsInput
from pricing_pipeline.stages.intake.ledger import KEYS_PER_INPUT, REPEATED_ROW, Ledger
from pricing_pipeline.stages.intake.meaning.policy_transactions import USUAL_REFUND
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Query

MOST_IN_DOUBT = 0.01


def net_terms(
    ledger: Ledger, sources: Sequence[ContractsInput], query: Callable[[str], Query], log: Log
) -> None:
    db = ledger.db
    for name in ("term_rows", "term_changes", "term_spans"):
        query(name).create(db, name)
    ledger.set_aside(query("term_faults"))
    found = Query("intake/term_oddities", {"repeated": REPEATED_ROW}).frame(db).iloc[0]
    log.counts(
        found,
        (
            log.note,
            "netted",
            "transactions change {terms:,.0f} terms, and are netted into their periods of cover.",
        ),
        (log.warn, "repeats", "transactions repeat others exactly, and count once."),
        (log.warn, "orphans", "transactions change a term that is not in the extract, and are left out."),
    )
    doubts = db.execute(
        f"SELECT _key // {KEYS_PER_INPUT}, count(DISTINCT term), sum(_won_last - _won_first + 1) FROM "
        "term_spans WHERE is_doubtful AND _won_first <= _won_last GROUP BY 1 ORDER BY 1"
    ).fetchall()
    for position, terms, days in doubts:
        source, setting = sources[position], ledger.readings[position].setting
        if source.cancellation_refund is not None:
            continue
        text = (
            f"{source.title}: {terms:,} terms have from 60% to 98% of their remaining premium returned, "
            "which is a cancellation with a penalty or a reduction of cover. Name "
            f"{setting}.columns.transaction_type, or set {setting}.cancellation_refund to the least share "
            "that a cancellation returns"
        )
        written = "SELECT sum(_last - _first + 1) FROM contract_rows WHERE _reason IS NULL AND _amount > 0"
        if days > MOST_IN_DOUBT * db.execute(written).fetchall()[0][0]:
            raise InputError(f"{text}, such as 0.6.")
        log.warn(f"{text}. It is taken as {USUAL_REFUND}.")
