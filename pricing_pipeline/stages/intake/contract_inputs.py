"""Reads the extracts of policies, and cuts their periods into the rows of `contracts`.

The tables and views, in the order they are made: `contract_rows` (the extracts, in one vocabulary),
`contested_rows` and `won_spans` (who keeps each day that two rows claim), and `pieces` (cut by calendar year,
joined and judged).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd
import pyarrow

from pricing_pipeline.errors import InputError
from pricing_pipeline.modelling.samples import HELD_OUT, sample_sql
from pricing_pipeline.quoting.cleaning import cleaned_factors
from pricing_pipeline.reading import Column, Reading, key_column, read_headers, read_input
from pricing_pipeline.reading.columns import holdout_column
from pricing_pipeline.sql_text import identifier
from pricing_pipeline.stages.intake.conditions import parse_condition
from pricing_pipeline.stages.intake.contract_notes import note_contracts
from pricing_pipeline.stages.intake.ledger import (
    REPEATED_ROW,
    Ledger,
    bound_memory,
    count,
    create_view,
    prefix_policy_ids,
    setting_of,
)
from pricing_pipeline.stages.intake.proposal.headers import claim_count_header
from pricing_pipeline.stages.intake.settings import ContractColumns, ContractsInput, Cover, Study
from pricing_pipeline.stages.intake.side_tables import (
    lookup_classes,
    match_rates,
    read_sides,
    supplied_headers,
)
from pricing_pipeline.stages.intake.vocabulary import (
    Variable,
    Vocabulary,
    cover_premium_columns,
    cover_terms,
    holds_cover_sql,
)
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query

FIRST_YEAR, LAST_YEAR = 1900, 2200
MOST_CLAIMS_ON_A_ROW = 100_000
MEASURES = ("exposure", "premium", "claim_count", "claim_amount")


@dataclass(frozen=True)
class Test:
    """A reason to set a contract aside, once its columns are joined and cleaned."""

    reason: str
    fails: str
    shown: list[str]
    """The columns that hold the offending values."""
    out_of_scope: bool = False


def read_contracts(
    db: Connection, study: Study, audit: Audit, log: Log
) -> tuple[Query, pyarrow.Table, pd.DataFrame, pd.DataFrame]:
    """The periods kept, the periods set aside, the lookups' classes and the match rates."""
    sources, vocabulary = study.contracts or [], study.vocabulary
    bound_memory(db, (path for source in sources for path in source.paths()))
    own = [variable for variable in vocabulary if variable.header not in supplied_headers(study)]
    readings = [_read_source(db, study, position, own) for position in range(len(sources))]
    ledger = Ledger(db, readings)
    sides = read_sides(db, study, vocabulary, audit)
    shape = {
        "inputs": [
            (source, reading, offset, {vocabulary[name].name: codes for name, codes in source.levels.items()})
            for source, reading, offset in zip(sources, readings, ledger.offsets, strict=True)
        ],
        "own": [variable.name for variable in own],
        "labels": [variable.name for variable in own if variable.header == "source"],
        "joined": [variable.name for variable in vocabulary if variable not in own],
        "sides": sides,
        "classes": {name for side in sides if side.is_lookup for name in side.supplies},
        "checked": [
            c for c in cleaned_factors(study.factors) if c.checked and c.name not in vocabulary.history
        ],
        "tests": _tests(study, vocabulary),
        "cover_premiums": [column for columns in cover_premium_columns(study) for column in columns],
        "claims_on_rows": study.has_claims and not study.claims,
        "has_amounts": study.has_amounts,
        "valuation_date": study.valuation_date,
        "years": (FIRST_YEAR, LAST_YEAR),
        "most_claims": MOST_CLAIMS_ON_A_ROW,
        "repeated": REPEATED_ROW,
        "sample": sample_sql(study.holdout.share, study.seed, study.holdout.from_year),
    }

    def query(name: str) -> Query:
        return Query(f"intake/{name}", shape=shape)

    if not all(source.columns.policy_id for source in sources):
        ledger.set_aside_repeated_files()
    create_view(db, "contract_rows", query("contract_rows"))
    ledger.set_aside(query("contract_faults"))
    query("contested_rows").create(db, "contested_rows")
    query("won_spans").create(db, "won_spans")
    ledger.set_aside(query("overlap_faults"))
    create_view(db, "pieces", query("pieces"))
    query("failed_pieces").create(db, "failed_pieces")
    ledger.set_aside(query("rule_faults"))
    ledger.account(audit, "contracts", MEASURES)
    if not count(db, "contract_rows WHERE _reason IS NULL"):
        raise InputError(_nothing_left(db, readings))
    _check_held_out_years(db, study.holdout.from_year, log)
    note_contracts(db, study, shape, log)
    excluded = query("excluded_periods").relation(db).to_arrow_table()
    return query("periods"), excluded, lookup_classes(db, sides), match_rates(db, sides, log)


def _read_source(db: Connection, study: Study, position: int, own: Sequence[Variable]) -> Reading:
    sources = study.contracts or []
    source, setting = sources[position], setting_of("contracts", position, sources)
    roles = source.columns
    columns = [
        key_column("policy_id", roles.policy_id, f"{setting}.columns.policy_id"),
        Column("year", roles.year, "integer", f"{setting}.columns.year", not roles.start_date),
        Column("exposure", roles.exposure, "number", f"{setting}.columns.exposure", True),
        Column("start_date", roles.start_date, "date", f"{setting}.columns.start_date", True),
        Column("end_date", roles.end_date, "date", f"{setting}.columns.end_date"),
        Column("_cancel_date", roles.cancel_date, "date", f"{setting}.columns.cancel_date"),
        Column("premium", roles.premium, "number", f"{setting}.columns.premium"),
        Column("claim_count", roles.claim_count, "integer", f"{setting}.columns.claim_count"),
        Column("claim_amount", roles.claim_amount, "number", f"{setting}.columns.claim_amount"),
        Column("_deductible", roles.deductible, "number", f"{setting}.columns.deductible"),
        Column("_limit", roles.limit, "number", f"{setting}.columns.limit"),
        holdout_column(HELD_OUT, study.holdout),
        *(_column(variable, source, setting, study) for variable in own),
    ]
    # Read as text, so that a column which the study does not name can set no row aside.
    stated = _unnamed_claim_count(db, study, source, setting, columns)
    columns.append(Column("_stated_claims", stated, "text", setting, may_be_absent=True))
    reading = read_input(db, f"_contracts_{position}", source, columns, setting)
    prefix_policy_ids(reading, source.policy_prefix)
    return reading


def _column(variable: Variable, source: ContractsInput, setting: str, study: Study) -> Column:
    renamed = next((name for name in (variable.header, variable.name) if name in source.rename), None)
    if renamed is not None:
        return variable.column(source.rename[renamed], f"{setting}.rename.{renamed}")
    # With several extracts, a factor on the column `source` is their label, unless they have such a column.
    is_label = variable.header == "source" and len(study.contracts or []) > 1
    return replace(variable.column(variable.header, variable.setting), may_be_absent=is_label)


def _unnamed_claim_count(
    db: Connection, study: Study, source: ContractsInput, setting: str, named: Sequence[Column]
) -> str | None:
    """A column that looks like a claim count is worth comparing with the claims input."""
    if source.columns.claim_count or not study.claims:
        return None
    wanted = [header for column in named for header in column.headers]
    return claim_count_header(set(read_headers(db, source, setting, wanted)) - set(wanted))


def _tests(study: Study, vocabulary: Vocabulary) -> list[Test]:
    def broken(text: str, reason: str, out_of_scope: bool) -> Test:
        condition = parse_condition(text)
        shown = [vocabulary[name].name for name in condition.columns]
        return Test(reason, f"NOT ({vocabulary.condition_sql(condition)})", shown, out_of_scope)

    ranges = [
        Test(
            f"{column.name} is {'not one of its levels' if column.levels else 'outside its range'}",
            column.is_outside(identifier(column.name)),
            [column.name],
        )
        for column in cleaned_factors(study.factors)
        if column.checked and column.out_of_range == "set_aside" and column.name not in vocabulary.history
    ]
    return [
        *(broken(text, f"it is outside the scope {text}", True) for text in study.scope),
        *_claims_without_cover(study),
        *_unsound_terms(study),
        *ranges,
        *(broken(text, f"it breaks the rule {text}", False) for text in study.rules),
    ]


def _claims_without_cover(study: Study) -> list[Test]:
    """Claims on the contract row belong to the only cover, which the row must then hold."""
    if study.claims or not study.has_claims or not study.covers:
        return []
    fails = f"claim_count > 0 AND NOT {holds_cover_sql(study, 0)}"
    shown = "claim_amount" if study.has_amounts else "claim_count"
    return [Test("it has claims and does not hold the cover", fails, [shown])]


def _unsound_terms(study: Study) -> list[Test]:
    """Only a cover that the row holds is judged: systems write a limit of 0 for the others."""
    named: list[ContractColumns | Cover] = [source.columns for source in study.contracts or []]
    named += study.covers.values()
    if not any(own.deductible or own.limit for own in named):
        return []
    tests = []
    for position, (name, terms) in enumerate(zip(study.cover_names, cover_terms(study), strict=True)):
        deductible, limit = terms.values()
        held, of = holds_cover_sql(study, position), f" of {name}" if len(study.covers) > 1 else ""
        tests += [
            Test(f"the deductible{of} is negative", f"{held} AND {deductible} < 0", [deductible]),
            Test(f"the limit{of} is not positive", f"{held} AND {limit} <= 0", [limit]),
            Test(
                f"the deductible{of} is not below its limit",
                f"{held} AND {deductible} >= {limit}",
                [deductible, limit],
            ),
        ]
    return tests


def _check_held_out_years(db: Connection, from_year: int | None, log: Log) -> None:
    if from_year is None:
        return
    first, last = db.execute("SELECT min(year), max(year) FROM pieces WHERE _test IS NULL").fetchall()[0]
    if first >= from_year:
        raise InputError(
            f"holdout.from_year: the contracts begin in {first}, so holding out {from_year} and later "
            "leaves no row to learn from. Give a later year, or hold out a share."
        )
    if last < from_year:
        log.warn(f"holdout.from_year: the contracts end in {last}, so no row is held out.")


def _nothing_left(db: Connection, readings: Sequence[Reading]) -> str:
    files = ", ".join(reading.source.where for reading in readings)
    reasons = db.execute("SELECT _reason FROM contract_rows GROUP BY 1 ORDER BY count(*) DESC, 1").fetchall()
    if not reasons:
        return f"contracts: {files} has a header and no rows. Export the policies again."
    return f"contracts: every row of {files} is set aside, most often because {reasons[0][0]}."
