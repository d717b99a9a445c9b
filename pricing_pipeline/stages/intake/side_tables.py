"""Joined tables and lookups. Each has one row per key, so a join can neither multiply nor drop a contract."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from pricing_pipeline.reading import Column, key_column, read_input
from pricing_pipeline.report.formats import percent
from pricing_pipeline.sql_text import identifier, literal
from pricing_pipeline.stages.intake.ledger import REPEATED_ROW, Ledger, prefix_policy_ids, setting_of
from pricing_pipeline.stages.intake.settings import JoinInput, LookupInput, Study
from pricing_pipeline.stages.intake.vocabulary import Variable, Vocabulary
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query

LOW_MATCH_RATE = 0.9


@dataclass(frozen=True)
class Side:
    table: str
    title: str
    keys: dict[str, str]
    """Its key columns, and the contracts' column that each must equal."""
    supplies: list[str]
    is_lookup: bool


def supplied_headers(study: Study) -> set[str]:
    return {header for side in [*(study.joins or []), *(study.lookups or [])] for header in side.take}


def read_sides(db: Connection, study: Study, vocabulary: Vocabulary, audit: Audit) -> list[Side]:
    kinds: dict[str, Sequence[JoinInput | LookupInput]] = {
        "joins": study.joins or [],
        "lookups": study.lookups or [],
    }
    return [
        _read_side(db, f"_{key}_{position}", source, vocabulary, setting_of(key, position, inputs), audit)
        for key, inputs in kinds.items()
        for position, source in enumerate(inputs)
    ]


def _read_side(
    db: Connection,
    table: str,
    source: JoinInput | LookupInput,
    vocabulary: Vocabulary,
    setting: str,
    audit: Audit,
) -> Side:
    if isinstance(source, JoinInput):
        columns = [key_column("policy_id", source.columns.policy_id, f"{setting}.columns.policy_id")]
        if source.columns.year:
            columns.append(Column("year", source.columns.year, "integer", f"{setting}.columns.year", True))
        keys = {column.name: column.name for column in columns}
    else:
        columns = [
            Column("_code", source.columns.code or source.key, "text", f"{setting}.columns.code", True)
        ]
        keys = {"_code": vocabulary[source.key].name}
    taken: list[Variable] = [variable for variable in vocabulary if variable.header in source.take]
    columns += [v.column(source.rename.get(v.header, v.header), f"{setting}.take") for v in taken]
    reading = read_input(db, table, source, columns, setting)
    if isinstance(source, JoinInput):
        prefix_policy_ids(reading, source.policy_prefix)
    side = Side(table, source.title, keys, [v.name for v in taken], isinstance(source, LookupInput))
    ledger = Ledger(db, [reading])
    ledger.set_aside(Query("intake/repeated_keys", {"repeated": REPEATED_ROW}, {"side": side}))
    ledger.account(audit, setting)
    return side


def match_rates(db: Connection, sides: Sequence[Side], log: Log) -> pd.DataFrame:
    rows = []
    for side in sides:
        contracts, matched, own, unused = Query("intake/match_rate", shape={"side": side}).frame(db).iloc[0]
        rows.append((side.title, " and ".join(side.keys.values()), contracts, matched, own, unused))
        (log.note if matched >= LOW_MATCH_RATE * contracts else log.warn)(
            f"{side.title} matches {percent(matched / contracts)} of the contract rows; the other "
            f"{contracts - matched:,} keep blanks. {unused:,} of its own {own:,} rows match no contract."
        )
    return pd.DataFrame(rows, columns=["input", "key", "contracts", "matched", "rows", "unused"])


def lookup_classes(db: Connection, sides: Sequence[Side]) -> pd.DataFrame:
    selects = [
        f"SELECT {literal(name)} AS name, {literal(side.keys['_code'])} AS code_column, _code AS code, "
        f"{identifier(name)}::VARCHAR AS value FROM {side.table} "
        f"WHERE _reason IS NULL AND {identifier(name)} IS NOT NULL"
        for side in sides
        if side.is_lookup
        for name in side.supplies
    ]
    return db.sql(" UNION ALL ".join(selects) + " ORDER BY ALL").df() if selects else pd.DataFrame()
