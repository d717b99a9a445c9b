"""The monitoring stage's part of the graph."""

from collections.abc import Callable
from dataclasses import asdict, replace

import pandas as pd

from pricing_pipeline.stages.monitoring import schemas
from pricing_pipeline.stages.monitoring.settings import CHECK_NAMES, Monitoring, Study
from pricing_pipeline.warehouse.log import Log, stack
from pricing_pipeline.warehouse.releases import Release
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.sql import Connection
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Check, Step, table


@table(schemas.Monitoring, schemas.FactorShares, reads=("monitoring", "factors", "seed"))
def monitoring(
    contracts: Staged | None,
    loss_experience: Staged | None,
    ultimate_losses: Staged | None,
    experience_years: Staged | None,
    tariff_json: Staged | None,
    technical_premiums: Staged | None,
    renewals: Staged | None,
    retention_by_period: Staged | None,
    previous: Release | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sets the book, its claims, its renewals and its prices against the previous release."""
    if previous is None:
        return empty(schemas.Monitoring), empty(schemas.FactorShares)
    from pricing_pipeline.quoting.tariff_file import Tariff, load_tariff
    from pricing_pipeline.stages.monitoring import inputs
    from pricing_pipeline.stages.monitoring.repricing import premium_change

    with previous.attached(db, "previous"):
        drifts = list(inputs.factor_drift(db, study))
        signals = [signal for signal, _ in drifts] + inputs.retention_breaks(db, study)
        if tariff_json and previous.tariff.exists():
            old, new = load_tariff(previous.tariff), Tariff.model_validate_json(tariff_json.text())
            covers = inputs.comparable_covers(db, old, new, log)
            signals += [s for cover in covers for s in inputs.tariff_experience(db, old, cover, study, log)]
            repriced = inputs.latest_book_repriced(db, inputs.rolled_forward(db, old, new), new, covers, {})
            signals += [premium_change(repriced, study.monitoring)] if len(repriced.old) else []
    found = pd.DataFrame(map(asdict, signals)).assign(previous_release=previous.id)
    return stack([found], empty(schemas.Monitoring)), stack(
        (mix for _, mix in drifts), empty(schemas.FactorShares)
    )


def _tripped(name: str) -> Callable[[pd.DataFrame], pd.DataFrame]:
    shown = ["subject", "baseline", "value", "tolerance", "previous_release"]
    return lambda rows: rows.loc[rows["tripped"] & (rows["check_name"] == name), shown]


def steps(study: Study) -> list[Step]:
    if not (study.contracts or study.renewals):
        return []
    checks = tuple(
        Check(
            name,
            schemas.Monitoring,
            Monitoring.model_fields[name].description or "",
            _tripped(name),
            blocking=name in study.monitoring.block,
            cure=f"To publish anyway, raise monitoring.{name} or take it out of monitoring.block.",
        )
        for name in CHECK_NAMES
    )
    return [replace(monitoring, checks=checks)]
