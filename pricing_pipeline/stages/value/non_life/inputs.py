"""Reads the customers, and the panel or the matrix of their transitions."""

import numpy as np
import pandas as pd

from pricing_pipeline.reading import Column, Reading, read_input
from pricing_pipeline.reading.columns import Kind
from pricing_pipeline.stages.value.attributes import HELD, NOT_HELD
from pricing_pipeline.stages.value.inputs import (
    attribute_columns,
    check_lives,
    count,
    role_columns,
    set_aside_repeats,
    settle,
)
from pricing_pipeline.stages.value.mortality import OLDEST_AGE, Mortality
from pricing_pipeline.stages.value.non_life.settings import NO_PRODUCTS, Customers, History, Transitions
from pricing_pipeline.stages.value.non_life.states import holding_codes, holding_labels
from pricing_pipeline.stages.value.non_life.transitions import estimate_transitions, given_transitions
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query

CUSTOMER_ROLES: dict[str, Kind] = {
    "customer_id": "text",
    "age": "number",
    "sex": "text",
    "tenure": "number",
    "model_point": "text",
    "has_savings": "flag",
}
# Below this share of leavers a year, a panel was most likely drawn from today's customers.
FEWEST_LEAVERS = 0.01


def read_customers(
    settings: Customers, death_rates: pd.DataFrame | None, db: Connection, audit: Audit, log: Log
) -> Query:
    columns = [
        *role_columns(settings.columns, "customers", CUSTOMER_ROLES, may_be_blank=list(CUSTOMER_ROLES)[2:]),
        *_premium_columns(settings),
        *(
            Column(f"claims_{n}", p.expected_claims or p.claims, "number", f"customers.products.{name}")
            for n, (name, p) in enumerate(settings.products.items())
        ),
        *attribute_columns(settings.attributes),
    ]
    reading = read_input(db, "customers_read", settings, columns, "customers")
    check_lives(reading, death_rates, log)
    _set_aside_negative_premiums(reading, settings)
    reading.set_aside("the tenure is negative", "tenure < 0", "tenure")
    for n, (name, product) in enumerate(settings.products.items()):
        if product.expected_claims:
            reading.set_aside(f"the expected claims of {name} are negative", f"claims_{n} < 0", f"claims_{n}")
    set_aside_repeats(reading, "the customer appears earlier", "customer_id")
    settle(reading, audit)

    for n, (name, product) in enumerate(settings.products.items()):
        if product.loss_ratio is None and (
            blank := count(reading, f"premium_{n} > 0 AND claims_{n} IS NULL")
        ):
            outcome = "count as having had none" if product.claims else "take their state's loss ratio"
            log.note(f"customers.products.{name}: {blank:,} holders have blank claims, and {outcome}.")
    if death_rates is None:
        log.note("The study has no life_tables, so customers leave only as their transitions say.")
    labels = [NO_PRODUCTS, *holding_labels(list(settings.products))[1:]]
    shape = {"products": settings.products, "factors": [a.name for a in settings.attributes]}
    return Query("value/customers", {"labels": labels, "held": HELD, "not_held": NOT_HELD}, shape)


def read_transitions(
    settings: Customers, mortality: Mortality, db: Connection, audit: Audit, log: Log
) -> pd.DataFrame:
    held_today = holding_codes(db.sql("SELECT DISTINCT products FROM customers").df()["products"], settings)
    if settings.transitions:
        return given_transitions(_matrix(settings.transitions, db, audit), held_today, settings)
    assert settings.history
    moves = _moves(settings.history, settings, db, audit)
    table = estimate_transitions(moves, held_today, mortality.rates[-1, :, 0], settings)
    leavers = np.average(moves["next_holding"] == 0, weights=moves["customers"])
    if leavers < FEWEST_LEAVERS:
        log.warn(
            f"customers.history: only {leavers:.1%} of customers leave in a year. If the panel lacks those "
            "who have left, every value is overstated."
        )
    return table


def _premium_columns(settings: Customers) -> list[Column]:
    return [
        Column(f"premium_{n}", product.premium, "number", f"customers.products.{name}.premium")
        for n, (name, product) in enumerate(settings.products.items())
    ]


def _set_aside_negative_premiums(reading: Reading, settings: Customers) -> None:
    for n, name in enumerate(settings.products):
        reading.set_aside(f"the premium of {name} is negative", f"premium_{n} < 0", f"premium_{n}")


def _matrix(source: Transitions, db: Connection, audit: Audit) -> pd.DataFrame:
    setting = "customers.transitions"
    kinds: dict[str, Kind] = {
        "from_products": "text",
        "to_products": "text",
        "probability": "number",
        "from_age": "integer",
    }
    columns = role_columns(source.columns, setting, kinds, may_be_blank=["from_age"])
    reading = read_input(db, "transitions_read", source, columns, setting)
    settle(reading, audit)
    return reading.frame("_file", "_line")


def _moves(source: History, settings: Customers, db: Connection, audit: Audit) -> pd.DataFrame:
    setting = "customers.history"
    kinds: dict[str, Kind] = {"customer_id": "text", "year": "integer", "age": "number"}
    columns = [*role_columns(source.columns, setting, kinds), *_premium_columns(settings)]
    reading = read_input(db, "history_read", source, columns, setting)
    reading.set_aside(f"the age is not from 0 to {OLDEST_AGE}", f"age < 0 OR age >= {OLDEST_AGE + 1}", "age")
    _set_aside_negative_premiums(reading, settings)
    set_aside_repeats(reading, "the customer appears earlier in the same year", "customer_id", "year")
    settle(reading, audit)
    return Query("value/moves", shape={"products": settings.products}).frame(db)
