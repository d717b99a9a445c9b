"""The steps that value the customers' non-life products."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow

from pricing_pipeline.stages.value.mortality import Mortality
from pricing_pipeline.stages.value.non_life import inputs, projection, schemas, stakes, uncertainty
from pricing_pipeline.stages.value.non_life.margins import margin_table
from pricing_pipeline.stages.value.non_life.retention import Retention
from pricing_pipeline.stages.value.non_life.sensitivities import sensitivities
from pricing_pipeline.stages.value.non_life.states import Chain
from pricing_pipeline.stages.value.settings import Study
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, table


def of_book(step: Step) -> bool:
    """The steps whose tables `projected_rows` and `open_book` read."""
    return step.name in (
        "death_rates",
        "customers",
        "customer_transitions",
        "customer_scores",
        "contract_drift",
    )


@table(
    schemas.NonLifeMargins,
    schemas.NonLifeProjection,
    schemas.ValueSensitivities,
    schemas.NonLifeValues,
    schemas.NonLifeTotals,
    reads=("customers", "covers"),
    working=(schemas.NonLifeValues,),
    gathers=of_book,
)
def non_life_margins(
    customers: Staged,
    customer_transitions: pd.DataFrame,
    staged: Mapping[str, Staged],
    cost_levels: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame | pyarrow.Table, ...]:
    """Projects the model points through the chain, and values each customer's non-life products."""
    rows = projected_rows(staged, study)
    book = open_book(rows, staged, study)
    flows = projection.project(book)
    values = projection.customer_values(book, flows)
    log.figure("non_life_value", values.sum())
    shifts, covers = sensitivities(book, flows), {}
    if cost_levels is not None:
        by_cover = cost_levels.groupby("cover").agg({"fitted": "sum", "log_variance": "first"})
        covers = {
            name: by_cover[by_cover.index.isin(study.covers_of(name))]
            for name in book.settings.costed_by_tariff
        }
    errors = uncertainty.cost_errors(rows, covers, book.settings)
    totals = uncertainty.totals(
        book, flows, errors, uncertainty.retention_error(customer_transitions, shifts)
    )
    whole = totals.iloc[-1]
    if whole["lower"] < 0 < whole["upper"]:
        log.warn(
            f"customers: the non-life value of {whole['value']:,.0f} could be from {whole['lower']:,.0f} to "
            f"{whole['upper']:,.0f}. The data cannot say whether these customers make money."
        )
    return (
        margin_table(book.means, book.chain, book.settings),
        projection.projection_table(book, flows),
        shifts,
        customers.read(db).select("customer_id").to_arrow_table().append_column("non_life_value", [values]),
        totals,
    )


@table(schemas.PolicyStakes, reads=("customers", "factors"), gathers=of_book)
def policy_stakes(
    customers: Staged,
    customer_policies: pd.DataFrame,
    staged: Mapping[str, Staged],
    customer_history: Staged | None,
    policy_snapshots: Staged | None,
    study: Study,
    db: Connection,
) -> pd.DataFrame:
    """What else each policy's lapse would lose. It may move a price, so everyone has the same life table."""
    settings = study.customers
    assert settings
    rows = projected_rows(staged, study).assign(sex=None)
    protected = {
        header for name, own in study.factors.items() if own.protected for header in (name, own.column)
    }
    for role in ("age", "tenure"):
        if getattr(settings.columns, role) in protected:
            rows[role] = np.floor(rows[role].median())
    book = open_book(rows, staged, study)
    if settings.columns.tenure in protected:
        book = replace(book, paths={})  # They follow a policy's first years.
    if (together := settings.leave_together) is None and policy_snapshots:
        # A step that gathers is given no views.
        for name in ("customer_history", "policy_snapshots"):
            staged[name].create_view(db)
        inputs.judged_years(db)
        lost, one, kept = Query("value/policy_pairs").frame(db).iloc[0]
        together = stakes.leaving_together(np.array([[lost, one], [one, kept]]))
    elif together is None:
        together = stakes.leaving_together(stakes.pairs_in_chain(book))
    return stakes.policy_stakes(
        book, customers.frame(["customer_id"])["customer_id"], customer_policies, together
    )


def projected_rows(staged: Mapping[str, Staged], study: Study) -> pd.DataFrame:
    assert study.customers
    customers = staged["customers"]
    rows = customers.frame(projection.columns_needed(study.customers))
    if "customer_scores" not in staged:
        return rows.assign(lapse_score=np.nan)
    own = staged["customer_scores"].frame().set_index("customer_id")["lapse_score"]
    return rows.assign(lapse_score=own.reindex(customers.frame(["customer_id"])["customer_id"]).to_numpy())


def open_book(rows: pd.DataFrame, staged: Mapping[str, Staged], study: Study) -> projection.Book:
    from pricing_pipeline.stages.value.non_life import drift

    settings = study.customers
    assert settings
    chain = Chain.from_table(staged["customer_transitions"].frame(), settings)
    mortality = Mortality.from_table(staged["death_rates"].frame() if "death_rates" in staged else None)
    retention = Retention.from_table(staged["retention_effects"].frame())
    book = projection.open_book(rows, chain, mortality, settings, retention)
    drifting = staged["contract_paths"].frame().groupby("product") if "contract_paths" in staged else ()
    names = list(settings.products)
    return replace(book, paths={names.index(name): drift.paths_of(own, len(rows)) for name, own in drifting})
