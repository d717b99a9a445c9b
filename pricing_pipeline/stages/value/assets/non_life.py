"""The steps that value the customers' non-life products."""

from typing import TYPE_CHECKING

import pandas as pd
import pyarrow

from pricing_pipeline.stages.value.mortality import Mortality
from pricing_pipeline.stages.value.non_life import inputs as non_life_inputs
from pricing_pipeline.stages.value.non_life import projection
from pricing_pipeline.stages.value.non_life import schemas as non_life
from pricing_pipeline.stages.value.non_life.margins import margin_table
from pricing_pipeline.stages.value.non_life.sensitivities import sensitivities
from pricing_pipeline.stages.value.non_life.states import Chain
from pricing_pipeline.stages.value.settings import Study
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import table

if TYPE_CHECKING:
    pass


@table(non_life.Customers, reads=("customers",))
def customers(
    death_rates: pd.DataFrame | None, study: Study, db: Connection, audit: Audit, log: Log
) -> Query:
    """Reads today's customers and their products."""
    assert study.customers
    return non_life_inputs.read_customers(study.customers, death_rates, db, audit, log)


@table(non_life.CustomerTransitions, reads=("customers",))
def customer_transitions(
    customers: Staged, death_rates: pd.DataFrame | None, study: Study, db: Connection, audit: Audit, log: Log
) -> pd.DataFrame:
    """Estimates the yearly moves between sets of products, or checks those given."""
    assert study.customers
    return non_life_inputs.read_transitions(
        study.customers, Mortality.from_table(death_rates), db, audit, log
    )


@table(
    non_life.NonLifeMargins,
    non_life.NonLifeProjection,
    non_life.ValueSensitivities,
    non_life.NonLifeValues,
    reads=("customers",),
    working=(non_life.NonLifeValues,),
)
def non_life_margins(
    customers: Staged,
    customer_transitions: pd.DataFrame,
    death_rates: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pyarrow.Table]:
    """Projects the model points through the chain, and values each customer's non-life products."""
    book = open_book(customers, customer_transitions, death_rates, study)
    flows = projection.project(book)
    values = projection.customer_values(book, flows)
    log.figure("non_life_value", values.sum())
    return (
        margin_table(book.means, book.chain, book.settings),
        projection.projection_table(book, flows),
        sensitivities(book, flows),
        customers.read(db).select("customer_id").to_arrow_table().append_column("non_life_value", [values]),
    )


def open_book(
    customers: Staged, transitions: pd.DataFrame, death_rates: pd.DataFrame | None, study: Study
) -> projection.Book:
    settings = study.customers
    assert settings
    rows, chain = (
        customers.frame(projection.columns_needed(settings)),
        Chain.from_table(transitions, settings),
    )
    return projection.open_book(rows, chain, Mortality.from_table(death_rates), settings)
