"""Reads the extracts of policies, and cuts their periods into the rows of `contracts`.

The tables and views, in the order they are made: `contract_rows` (the extracts, in one vocabulary),
`contested_rows` and `won_spans` (who keeps each day that two rows claim), the tables of `terms`, and
`pieces` (cut by calendar year, joined and judged).
"""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
import pyarrow

from pricing_pipeline.errors import InputError
from pricing_pipeline.modelling.samples import HELD_OUT, sample_sql
from pricing_pipeline.quoting.cleaning import cleaned_factors
from pricing_pipeline.reading import Column, Reading, key_column, read_headers, read_input
from pricing_pipeline.reading.columns import holdout_column
from pricing_pipeline.stages.intake.contract_notes import note_contracts
from pricing_pipeline.stages.intake.contract_settings import ContractsInput
from pricing_pipeline.stages.intake.contract_tests import contract_tests
from pricing_pipeline.stages.intake.findings import Findings
from pricing_pipeline.stages.intake.headers import claim_count_header
from pricing_pipeline.stages.intake.ledger import (
    REPEATED_ROW,
    Ledger,
    bound_memory,
    count,
    create_view,
    prefix_policy_ids,
    setting_of,
)
from pricing_pipeline.stages.intake.meaning.contracts import understand_contracts
from pricing_pipeline.stages.intake.meaning.extracts import Enquiry
from pricing_pipeline.stages.intake.meaning.policy_transactions import USUAL_REFUND
from pricing_pipeline.stages.intake.meaning.premiums import BASES, doubt_premium_basis, doubt_written_premiums
from pricing_pipeline.stages.intake.sense.dates import judge_cancellations, judge_years
from pricing_pipeline.stages.intake.settings import Study
from pricing_pipeline.stages.intake.side_tables import (
    lookup_classes,
    match_rates,
    read_sides,
    supplied_headers,
)
from pricing_pipeline.stages.intake.terms import net_terms
from pricing_pipeline.stages.intake.vocabulary import (
    Variable,
    Vocabulary,
    cover_premium_columns,
)
from pricing_pipeline.study.codes import plain_code
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query

FIRST_YEAR, LAST_YEAR = 1900, 2200
MOST_CLAIMS_ON_A_ROW = 100_000
MEASURES = ("exposure", "premium", "claim_count", "claim_amount")


def read_contracts(
    db: Connection, study: Study, audit: Audit, log: Log
) -> tuple[Query, pyarrow.Table, pd.DataFrame, pd.DataFrame]:
    """The periods kept, the periods set aside, the lookups' classes and the match rates."""
    sources, vocabulary = study.contracts or [], study.vocabulary
    bound_memory(db, (path for source in sources for path in source.paths()))
    own = [variable for variable in vocabulary if variable.header not in supplied_headers(study)]
    readings = [_read_source(db, study, position, own) for position in range(len(sources))]
    ledger = Ledger(db, readings)
    extracts = [
        Enquiry(reading, source.title, log) for source, reading in zip(sources, readings, strict=True)
    ]
    cover_premiums = [column for columns in cover_premium_columns(study) for column in columns]
    own_premiums = [variable.name for variable in own if variable.name in cover_premiums]
    factors = ["_deductible", "_limit", *(v.name for v in own if v.name not in cover_premiums)]
    meanings = [
        understand_contracts(extract, source, own_premiums, factors)
        for extract, source in zip(extracts, sources, strict=True)
    ]
    for extract in extracts:
        judge_years(extract, Findings(study.accept, log), "start_date", "end_date")
    sides = read_sides(db, study, vocabulary, audit)
    shape = {
        "inputs": [
            (source, reading, offset, _levels(source, vocabulary), meaning)
            for source, reading, offset, meaning in zip(
                sources, readings, ledger.offsets, meanings, strict=True
            )
        ],
        "has_transactions": any(meaning.rows == "transactions" for meaning in meanings),
        "bases": sorted({meaning.premium_basis for meaning in meanings}),
        "usual_refund": USUAL_REFUND,
        "own_premiums": own_premiums,
        "own": [variable.name for variable in own],
        "labels": [variable.name for variable in own if variable.header == "source"],
        "joined": [variable.name for variable in vocabulary if variable not in own],
        "sides": sides,
        "classes": {name for side in sides if side.is_lookup for name in side.supplies},
        "checked": [
            c for c in cleaned_factors(study.factors) if c.checked and c.name not in vocabulary.history
        ],
        "tests": contract_tests(study, vocabulary),
        "cover_premiums": cover_premiums,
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
    if shape["has_transactions"]:
        net_terms(ledger, sources, query, log)
    for extract, source, offset, meaning in zip(extracts, sources, ledger.offsets, meanings, strict=True):
        judge_cancellations(extract, Findings(study.accept, log))
        if source.premium_basis is None and meaning.premium_basis == "annual":
            bases = [*BASES] if source.columns.has_days else ["earned"]
            doubt_premium_basis(extract, offset, bases)
        elif source.premium_basis is None and meaning.rows == "transactions":
            doubt_written_premiums(extract, offset)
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


def _levels(source: ContractsInput, vocabulary: Vocabulary) -> dict[str, dict[str, str | None]]:
    return {
        variable.name: {plain_code(code): level for code, level in codes.items()}
        for name, codes in source.levels.items()
        if (variable := vocabulary.find(name))
    }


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
        Column("_type", roles.transaction_type, "text", f"{setting}.columns.transaction_type"),
        Column("_exclusive", None, "flag", setting),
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
