"""Puts every question to the book, once its claims are attached to its contracts."""

import pandas as pd

from pricing_pipeline.reading.layout import folded
from pricing_pipeline.stages.intake.findings import Findings
from pricing_pipeline.stages.intake.headers import names_claims, words
from pricing_pipeline.stages.intake.ledger import count, setting_of
from pricing_pipeline.stages.intake.sense import cover, money
from pricing_pipeline.stages.intake.sense.leaks import judge_leaks, rules_claims_out
from pricing_pipeline.stages.intake.sense.retention import judge_retention
from pricing_pipeline.stages.intake.settings import Study
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Connection, Query

ROWS_EXAMINED = 100_000
_MONTHLY = frozenset({"monthly", "month", "mensuelle", "mensuel", "mois"})


def judge_book(db: Connection, study: Study, log: Log) -> None:
    findings, roles = Findings(study.accept, log), [source.columns for source in study.contracts or []]
    sampled = {"step": 1 + count(db, "contract_periods") // ROWS_EXAMINED}
    groups = Query("intake/sense/groups").frame(db)
    if study.valuation_date:
        cover.judge_age(groups["year"].max(), study.valuation_date.year, findings)
    if study.has_claims:
        span = Query("intake/sense/loss_dates").frame(db).iloc[0]
        if span["days"] != 1:
            cover.judge_claim_free(
                groups, findings, is_developed=study.has_snapshots or study.has_own_development
            )
        cover.judge_loss_dates(span, findings, is_valued=study.valuation_date is not None)
        _judge_exposures(db, study, groups)
        _judge_factors(db, study, sampled, findings)
    money.judge_jumps(groups, findings, has_amounts=study.has_amounts)
    if study.has_amounts:
        is_monthly = any(_MONTHLY & set(words(own.premium or "")) for own in roles)
        money.judge_loss_ratios(groups, findings, is_monthly=is_monthly, is_whole=not study.covers)
    if all(own.policy_id for own in roles) and groups["year"].nunique() > 1:
        years = Query("intake/sense/retention", sampled).frame(db)
        steps = [step for factor in study.factors.values() for step in factor.impute]
        remembers = bool(study.vocabulary.history) or any(step.previous_year for step in steps)
        judge_retention(years, findings, derives_lapses=bool(study.lapse_deriving_keys), remembers=remembers)


def _judge_exposures(db: Connection, study: Study, groups: pd.DataFrame) -> None:
    sources = study.contracts or []
    for position, source in enumerate(sources):
        claims, exposure = groups.loc[groups["source"] == source.title, ["claims", "exposure"]].sum()
        if (
            claims
            and source.columns.policy_id
            and source.columns.exposure
            and not (source.exposure_unit or source.rows)
        ):
            median, highest = db.execute(
                "SELECT median(exposure), max(exposure) FROM contract_periods WHERE source = ?",
                [source.title],
            ).fetchall()[0]
            setting = setting_of("contracts", position, sources)
            cover.judge_exposure(source.title, setting, median, highest, claims / exposure)


def _judge_factors(db: Connection, study: Study, sampled: dict[str, int], findings: Findings) -> None:
    history = study.vocabulary.history
    factors = {name: f for name, f in study.factors.items() if not f.protected and name not in history}
    if not factors:
        return
    claim_headers = {
        folded(header)
        for source in study.contracts or []
        for header in (source.columns.claim_count, source.columns.claim_amount)
        if header
    }
    rows = Query("intake/sense/outcomes", sampled, {"factors": list(factors)}).frame(db)
    values = {name: rows[f"factor_{position}"] for position, name in enumerate(factors)}
    named = {name for name, factor in factors.items() if folded(factor.column) in claim_headers}
    named |= {n for n, f in factors.items() if names_claims(f.column) and rules_claims_out(values[n], rows)}
    judge_leaks(values, rows, named, findings)
