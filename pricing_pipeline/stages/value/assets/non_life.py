"""The steps that value the customers' non-life products."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow

from pricing_pipeline.stages.value.mortality import Mortality
from pricing_pipeline.stages.value.non_life import drift, inputs, projection, schemas, stakes, uncertainty
from pricing_pipeline.stages.value.non_life.margins import margin_table
from pricing_pipeline.stages.value.non_life.retention import Retention
from pricing_pipeline.stages.value.non_life.sensitivities import sensitivities
from pricing_pipeline.stages.value.non_life.states import Chain
from pricing_pipeline.stages.value.settings import Study
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import table


@table(
    schemas.NonLifeMargins,
    schemas.NonLifeProjection,
    schemas.ValueSensitivities,
    schemas.NonLifeValues,
    schemas.NonLifeTotals,
    reads=("customers", "covers"),
    working=(schemas.NonLifeValues,),
)
def non_life_margins(
    customers: Staged,
    customer_transitions: pd.DataFrame,
    retention_effects: pd.DataFrame,
    customer_scores: pd.DataFrame | None,
    contract_paths: pd.DataFrame | None,
    death_rates: pd.DataFrame | None,
    cost_levels: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame | pyarrow.Table, ...]:
    """Projects the model points through the chain, and values each customer's non-life products."""
    rows = projected_rows(customers, customer_scores, study)
    book = open_book(rows, customer_transitions, retention_effects, contract_paths, death_rates, study)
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


@table(schemas.PolicyStakes, reads=("customers", "factors"))
def policy_stakes(
    customers: Staged,
    customer_policies: pd.DataFrame,
    customer_transitions: pd.DataFrame,
    retention_effects: pd.DataFrame,
    customer_scores: pd.DataFrame | None,
    contract_paths: pd.DataFrame | None,
    death_rates: pd.DataFrame | None,
    customer_history: Staged | None,
    policy_snapshots: Staged | None,
    study: Study,
    db: Connection,
) -> pd.DataFrame:
    """What else each policy's lapse would lose. It may move a price, so everyone has the same life table."""
    settings = study.customers
    assert settings
    rows = projected_rows(customers, customer_scores, study).assign(sex=None)
    protected = {
        header for name, own in study.factors.items() if own.protected for header in (name, own.column)
    }
    for role in ("age", "tenure"):
        if getattr(settings.columns, role) in protected:
            rows[role] = np.floor(rows[role].median())
    if settings.columns.tenure in protected:
        contract_paths = None  # They follow a policy's first years.
    book = open_book(rows, customer_transitions, retention_effects, contract_paths, death_rates, study)
    if (together := settings.leave_together) is None and policy_snapshots:
        inputs.judged_years(db)
        lost, one, kept = Query("value/policy_pairs").frame(db).iloc[0]
        together = stakes.leaving_together(np.array([[lost, one], [one, kept]]))
    elif together is None:
        together = stakes.leaving_together(stakes.pairs_in_chain(book))
    return stakes.policy_stakes(
        book, customers.frame(["customer_id"])["customer_id"], customer_policies, together
    )


def projected_rows(customers: Staged, scores: pd.DataFrame | None, study: Study) -> pd.DataFrame:
    assert study.customers
    rows = customers.frame(projection.columns_needed(study.customers))
    if scores is None:
        return rows.assign(lapse_score=np.nan)
    own = scores.set_index("customer_id")["lapse_score"]
    return rows.assign(lapse_score=own.reindex(customers.frame(["customer_id"])["customer_id"]).to_numpy())


def open_book(
    rows: pd.DataFrame,
    transitions: pd.DataFrame,
    effects: pd.DataFrame,
    paths: pd.DataFrame | None,
    death_rates: pd.DataFrame | None,
    study: Study,
) -> projection.Book:
    settings = study.customers
    assert settings
    chain, mortality = Chain.from_table(transitions, settings), Mortality.from_table(death_rates)
    book = projection.open_book(rows, chain, mortality, settings, Retention.from_table(effects))
    if paths is None:
        return book
    names = list(settings.products)
    return replace(
        book,
        paths={names.index(name): drift.paths_of(own, len(rows)) for name, own in paths.groupby("product")},
    )
