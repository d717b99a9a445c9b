"""The steps that value the customers' non-life products."""

import numpy as np
import pandas as pd
import pyarrow

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.value.mortality import Mortality
from pricing_pipeline.stages.value.non_life import inputs, projection, schemas, stakes
from pricing_pipeline.stages.value.non_life.margins import margin_table
from pricing_pipeline.stages.value.non_life.retention import Retention, lapse_model_effect
from pricing_pipeline.stages.value.non_life.sensitivities import sensitivities
from pricing_pipeline.stages.value.non_life.settings import CustomersInput
from pricing_pipeline.stages.value.non_life.states import Chain
from pricing_pipeline.stages.value.settings import Study
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, table

READS = ("customers",)
POLICIES = schemas.CustomerPolicies
MOVES = (schemas.CustomerTransitions, schemas.RetentionEffects)


def read_customers(
    death_rates: pd.DataFrame | None, study: Study, db: Connection, audit: Audit, log: Log
) -> Query:
    """Reads today's customers and their products."""
    assert isinstance(study.customers, CustomersInput)
    return inputs.read_customers(study.customers, death_rates, db, audit, log)


@table(schemas.Customers, POLICIES, reads=(*READS, "covers"), working=(POLICIES,))
def costed_customers(
    uncosted_customers: Staged,
    contracts: Staged | None,
    technical_premiums: Staged | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[Query, pyarrow.Table]:
    """Today's customers, with the tariff's expected claims for the policies that they hold."""
    settings = study.customers
    assert settings
    shape = {
        "products": {name: study.covers_of(name) for name in settings.linked},
        "costed": technical_premiums,
    }
    Query("value/linked_policies", shape=shape).create(db, "policies")
    costed = [name for name, product in settings.products.items() if product.by_tariff]
    for name in costed:
        holders = np.count_nonzero(uncosted_customers.frame([f"premium_{name}"]))
        found = db.execute("SELECT count(claims) FROM policies WHERE product = ?", [name]).fetchall()[0][0]
        if holders and not found:
            raise InputError(
                f"customers.products.{name}.policy_id: the tariff prices none of these policies. "
                "Write their numbers as in the contracts table."
            )
        if found < holders:
            log.warn(
                f"customers.products.{name}: the tariff prices no contract of {holders - found:,} of "
                f"{holders:,} holders. They take their state's loss ratio."
            )
    return Query("value/costed_customers", shape={"products": costed}), db.table("policies").to_arrow_table()


@table(
    schemas.PolicySnapshots,
    reads=(*READS, "contracts", "claims", "covers", "commercial", "valuation_date"),
    working=(schemas.PolicySnapshots,),
)
def policy_snapshots(
    contracts: Staged, contract_covers: Staged, technical_premiums: Staged | None, study: Study, log: Log
) -> Query:
    """The policies in force at the end of each year, with their customers, premiums and expected claims."""
    if study.commercial and (study.commercial.fixed_expense or study.commercial.commission_by_source):
        log.warn(
            "Customer values do not charge commercial.fixed_expense or commission_by_source. "
            "Allow for them in each product's expenses and commission."
        )
    assert study.customers
    key = study.customers.columns.customer_id
    shape = {
        "customer": key and stored_name(key),
        "costed": technical_premiums and study.has_amounts,
        "products": {name: study.covers_of(name) for name in study.customers.products},
    }
    tax = study.commercial.tax_in_premiums if study.commercial else 1
    return Query("value/policy_snapshots", {"valuation_date": study.valuation_date, "tax": tax}, shape)


@table(schemas.CustomerHistory, reads=READS, working=(schemas.CustomerHistory,))
def history_from_contracts(policy_snapshots: Staged, contracts: Staged, study: Study) -> Query:
    """The products that each customer held at the end of each year."""
    assert study.customers
    return inputs.history_from_contracts(study.customers)


@table(schemas.Customers, POLICIES, reads=READS, working=(POLICIES,))
def customers_from_contracts(
    customer_history: Staged,
    policy_snapshots: Staged,
    contracts: Staged,
    death_rates: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[Query, Query]:
    """The customers in force at the end of the last complete year, and their products."""
    assert study.customers
    return inputs.customers_from_contracts(study.customers, Mortality.from_table(death_rates), db, log)


@table(schemas.CustomerHistory, reads=READS, working=(schemas.CustomerHistory,))
def read_history(study: Study, db: Connection, audit: Audit) -> Query:
    """Reads the products that each customer held in each year."""
    assert isinstance(study.customers, CustomersInput) and study.customers.history
    return inputs.read_history(study.customers.history, study.customers, db, audit)


@table(*MOVES, reads=READS)
def estimated_transitions(
    customers: Staged,
    customer_history: Staged,
    lapse_scores: Staged | None,
    death_rates: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Estimates the yearly moves between sets of products, and how tenure and the lapse model tilt them."""
    assert study.customers
    scored = bool(study.customers.linked and lapse_scores and lapse_scores.stamp.rows)
    return inputs.estimate_moves(study.customers, Mortality.from_table(death_rates), db, log, scored=scored)


@table(*MOVES, reads=(*READS, "renewals"))
def given_transitions(
    customers: Staged, study: Study, db: Connection, audit: Audit
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Checks the yearly moves between sets of products."""
    settings = study.customers
    assert settings and settings.transitions
    effects = lapse_model_effect(None, settings) if study.needs_lapse_scores else pd.DataFrame()
    return inputs.read_transitions(settings.transitions, settings, db, audit), effects


@table(schemas.CustomerScores, working=(schemas.CustomerScores,))
def customer_scores(customer_policies: Staged, lapse_scores: Staged) -> Query:
    """The lapse model's view of each customer."""
    return Query("value/customer_scores")


@table(
    schemas.NonLifeMargins,
    schemas.NonLifeProjection,
    schemas.ValueSensitivities,
    schemas.NonLifeValues,
    reads=READS,
    working=(schemas.NonLifeValues,),
)
def non_life_margins(
    customers: Staged,
    customer_transitions: pd.DataFrame,
    retention_effects: pd.DataFrame,
    customer_scores: pd.DataFrame | None,
    death_rates: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pyarrow.Table]:
    """Projects the model points through the chain, and values each customer's non-life products."""
    rows = projected_rows(customers, customer_scores, study)
    book = open_book(rows, customer_transitions, retention_effects, death_rates, study)
    flows = projection.project(book)
    values = projection.customer_values(book, flows)
    log.figure("non_life_value", values.sum())
    return (
        margin_table(book.means, book.chain, book.settings),
        projection.projection_table(book, flows),
        sensitivities(book, flows),
        customers.read(db).select("customer_id").to_arrow_table().append_column("non_life_value", [values]),
    )


@table(schemas.PolicyStakes, reads=(*READS, "factors"))
def policy_stakes(
    customers: Staged,
    customer_policies: pd.DataFrame,
    customer_transitions: pd.DataFrame,
    retention_effects: pd.DataFrame,
    customer_scores: pd.DataFrame | None,
    customer_history: Staged | None,
    policy_snapshots: Staged | None,
    death_rates: pd.DataFrame | None,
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
    book = open_book(rows, customer_transitions, retention_effects, death_rates, study)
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
    death_rates: pd.DataFrame | None,
    study: Study,
) -> projection.Book:
    settings = study.customers
    assert settings
    chain, mortality = Chain.from_table(transitions, settings), Mortality.from_table(death_rates)
    return projection.open_book(rows, chain, mortality, settings, Retention.from_table(effects))


def steps(study: Study) -> list[Step]:
    """Reading stays apart from costing, so that `pricing check` fits no tariff."""
    settings = study.customers
    if settings is None:
        return []
    if not isinstance(settings, CustomersInput):
        found = [policy_snapshots, history_from_contracts, customers_from_contracts]
    elif settings.linked:
        uncosted = schemas.UncostedCustomers
        found = [table(uncosted, reads=READS, working=(uncosted,))(read_customers), costed_customers]
    else:
        found = [table(schemas.Customers, reads=READS)(read_customers)]
    wanted = [
        (isinstance(settings, CustomersInput) and settings.history, read_history),
        (True, given_transitions if settings.transitions else estimated_transitions),
        (study.needs_lapse_scores, customer_scores),
        (True, non_life_margins),
        (settings.linked, policy_stakes),
    ]
    return [*found, *(step for condition, step in wanted if condition)]
