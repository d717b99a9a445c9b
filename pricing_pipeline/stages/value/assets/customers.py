"""The steps that say who the customers are, and how they and their contracts have moved."""

import numpy as np
import pandas as pd
import pyarrow

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.value.mortality import Mortality
from pricing_pipeline.stages.value.non_life import inputs, schemas
from pricing_pipeline.stages.value.non_life.retention import lapse_model_effect
from pricing_pipeline.stages.value.non_life.settings import CustomersInput
from pricing_pipeline.stages.value.settings import Study
from pricing_pipeline.study.factors import rating_factors
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.warehouse.log import Audit, Log, stack
from pricing_pipeline.warehouse.schema import empty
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


@table(schemas.CostLevels, working=(schemas.CostLevels,))
def cost_levels(
    contracts: Staged, technical_premiums: Staged, year_levels: Staged, trends: Staged, period_factors: Staged
) -> Query:
    """Smooths the tariff's yearly levels, so that one year's luck is not projected for ever."""
    return Query("value/cost_levels")


@table(schemas.Customers, POLICIES, reads=(*READS, "covers"), working=(POLICIES,))
def costed_customers(
    uncosted_customers: Staged,
    contracts: Staged | None,
    technical_premiums: Staged | None,
    cost_levels: Staged | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[Query, pyarrow.Table]:
    """Today's customers, with the tariff's expected claims for the policies that they hold."""
    settings = study.customers
    assert settings
    shape = {
        "products": {name: study.covers_of(name) for name in settings.linked},
        "costed": cost_levels,
    }
    Query("value/linked_policies", shape=shape).create(db, "policies")
    costed = settings.costed_by_tariff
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
    contracts: Staged,
    contract_covers: Staged,
    technical_premiums: Staged | None,
    cost_levels: Staged | None,
    study: Study,
    log: Log,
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
        "costed": cost_levels,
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


@table(
    schemas.ContractDrift,
    schemas.ContractPaths,
    reads=(*READS, "covers", "factors", "valuation_date"),
    working=(schemas.ContractPaths,),
)
def contract_drift(
    customers: Staged,
    customer_policies: Staged,
    contracts: Staged,
    contract_covers: Staged,
    technical_premiums: Staged,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Learns from the contracts how the premium and cost of a policy move while it is kept."""
    from pricing_pipeline.stages.value.non_life import drift

    assert study.customers
    products = {name: study.covers_of(name) for name in study.customers.costed_by_tariff}
    shape = {"customer": None, "costed": "quoted", "products": products}
    Query("value/policy_snapshots", {"valuation_date": study.valuation_date, "tax": 1}, shape).create(
        db, "snapshots"
    )
    factors = list(rating_factors(study.factors))
    summaries, paths = [], []
    for name in products:
        values = {"product": name, "most": drift.MOST_POLICIES}
        past, today = (
            Query("value/contract_years", values, {"factors": factors, "today": now}).compact_frame(db)
            for now in (False, True)
        )
        found = drift.learn_drift(past, today, [f"factor_{n}" for n in range(len(factors))])
        if not found.paths.size:
            log.warn(
                f"customers.products.{name}: the contracts show too few policies with a premium in two years "
                "running. Values take each contract to move with the customer's age band alone, and are too "
                "high if premiums fall as bonuses grow and vehicles age."
            )
            continue
        summaries.append(drift.summary(found, today).assign(product=name))
        paths.append(drift.by_holder(found, today).assign(product=name))
    return stack(summaries, empty(schemas.ContractDrift)), stack(paths, empty(schemas.ContractPaths))


@table(schemas.CustomerScores, working=(schemas.CustomerScores,))
def customer_scores(customer_policies: Staged, lapse_scores: Staged) -> Query:
    """The lapse model's view of each customer."""
    return Query("value/customer_scores")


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
        (settings.costed_by_tariff, contract_drift),
    ]
    levels = [cost_levels] if settings.linked and study.has_amounts else []
    return [*levels, *found, *(step for condition, step in wanted if condition)]
