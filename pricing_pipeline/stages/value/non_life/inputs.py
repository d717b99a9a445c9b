"""Reads the customers and their history or transitions, or derives them from the contracts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.modelling import completeness
from pricing_pipeline.reading import Column, Reading, key_column, read_input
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
from pricing_pipeline.stages.value.non_life.retention import (
    LONGEST_TENURE,
    lapse_model_effect,
    tenure_effects,
)
from pricing_pipeline.stages.value.non_life.settings import (
    NO_PRODUCTS,
    Customers,
    CustomersInput,
    DerivedCustomers,
    History,
    Transitions,
)
from pricing_pipeline.stages.value.non_life.states import holding_codes, holding_labels
from pricing_pipeline.stages.value.non_life.transitions import estimate_transitions, given_transitions
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.warehouse.log import Audit, Log, stack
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
# The share of a last year's leavers who can be customers again today, and a few more by chance.
MOST_RETURNING, FEW_CUSTOMERS = 0.1, 10


def read_customers(
    settings: CustomersInput, death_rates: pd.DataFrame | None, db: Connection, audit: Audit, log: Log
) -> Query:
    columns = [
        *role_columns(settings.columns, "customers", CUSTOMER_ROLES, may_be_blank=list(CUSTOMER_ROLES)[2:]),
        *_premium_columns(settings),
        *(
            Column(f"claims_{n}", p.expected_claims or p.claims, "number", f"customers.products.{name}")
            for n, (name, p) in enumerate(settings.products.items())
        ),
        *_policy_columns(settings),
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
        if (product.claims or product.expected_claims) and (
            blank := count(reading, f"premium_{n} > 0 AND claims_{n} IS NULL")
        ):
            outcome = "count as having had none" if product.claims else "take their state's loss ratio"
            log.note(f"customers.products.{name}: {blank:,} holders have blank claims, and {outcome}.")
    if death_rates is None:
        log.note("The study has no life_tables, so customers leave only as their transitions say.")
    return customer_rows(settings, settings.linked)


def customer_rows(settings: Customers, policy_numbers: Sequence[str] = ()) -> Query:
    """The published rows, from the table `customers_read`."""
    labels = [NO_PRODUCTS, *holding_labels(list(settings.products))[1:]]
    shape = {
        "products": settings.products,
        "factors": [a.name for a in settings.attributes],
        "numbered": policy_numbers,
    }
    return Query("value/customers", {"labels": labels, "held": HELD, "not_held": NOT_HELD}, shape)


def read_transitions(source: Transitions, settings: Customers, db: Connection, audit: Audit) -> pd.DataFrame:
    return given_transitions(_matrix(source, db, audit), held_today(settings, db), settings)


def held_today(settings: Customers, db: Connection) -> np.ndarray:
    return holding_codes(db.sql("SELECT DISTINCT products FROM customers").df()["products"], settings)


def _policy_columns(settings: Customers, *, may_be_absent: bool = False) -> list[Column]:
    return [
        replace(
            key_column(f"policy_{n}", product.policy_id, f"customers.products.{name}.policy_id"),
            required=False,
            may_be_absent=may_be_absent,
        )
        for n, (name, product) in enumerate(settings.products.items())
        if product.policy_id
    ]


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


def read_history(source: History, settings: Customers, db: Connection, audit: Audit) -> Query:
    setting = "customers.history"
    kinds: dict[str, Kind] = {"customer_id": "text", "year": "integer", "age": "number", "tenure": "number"}
    columns = [
        *role_columns(source.columns, setting, kinds, may_be_blank=["tenure"]),
        *_premium_columns(settings),
        *_policy_columns(settings, may_be_absent=True),
    ]
    reading = read_input(db, "history_read", source, columns, setting)
    reading.set_aside(f"the age is not from 0 to {OLDEST_AGE}", f"age < 0 OR age >= {OLDEST_AGE + 1}", "age")
    reading.set_aside("the tenure is negative", "tenure < 0", "tenure")
    _set_aside_negative_premiums(reading, settings)
    set_aside_repeats(reading, "the customer appears earlier in the same year", "customer_id", "year")
    settle(reading, audit)
    return Query("value/history", shape={"products": settings.products})


def judged_years(db: Connection, log: Log | None = None, *, today_known: bool = False) -> pd.DataFrame:
    """The years of `customer_history` that follow another, by source, and whether each is complete.

    It leaves the complete ones in the table `whole_years`.
    """
    years = Query("value/years_seen", shape={"today_known": today_known}).frame(db)
    years = completeness.incomplete_periods(years.assign(label=years["period"].astype(str)))
    if today_known:
        # Those who seem to have left in the last year, and are customers today, never left.
        last = years["period"] == years["period"][~years["incomplete"]].max()
        missed = last & (
            years["still_here"] > MOST_RETURNING * (years["due"] - years["stayed"]) + FEW_CUSTOMERS
        )
        years = years.assign(incomplete=years["incomplete"] | missed, doubtful=years["doubtful"] & ~missed)
    if log:
        log.warn(*(f"customers: {text}" for text in completeness.describe(years, "customers")))
    db.register(
        "whole_years", years.loc[~years["incomplete"], ["source", "period"]].astype({"source": "string"})
    )
    return years


def estimate_moves(
    settings: Customers, mortality: Mortality, db: Connection, log: Log, *, scored: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The transitions that `customer_history` shows, and the effects of tenure and of the lapse model."""
    derived = isinstance(settings, DerivedCustomers)
    judged_years(db, log, today_known=not derived)
    moves = Query("value/moves", {"longest": LONGEST_TENURE + 1}, {"scored": scored}).frame(db)
    if moves.empty:
        raise InputError(
            f"customers.{'from' if derived else 'history'}: no customer holds a product in a year whose next "
            "year is also there in full. Give at least two consecutive years, or customers.transitions."
        )
    leavers = np.average(moves["next_holding"] == 0, weights=moves["customers"])
    if leavers < FEWEST_LEAVERS:
        log.warn(
            f"customers.history: only {leavers:.1%} of customers leave in a year. If the panel lacks those "
            "who have left, every value is overstated."
        )
    deaths = mortality.rates[-1, :, 0]
    by_tenure, odds = tenure_effects(moves, deaths, settings)
    effects = [by_tenure, *([lapse_model_effect(moves, settings)] if scored else [])]
    table = estimate_transitions(moves, held_today(settings, db), deaths, settings, odds)
    return table, stack(effects, pd.DataFrame())


def history_from_contracts(settings: Customers) -> Query:
    return Query("value/history_from_contracts", {"oldest": OLDEST_AGE}, _carried(settings))


def customers_from_contracts(
    settings: Customers, mortality: Mortality, db: Connection, log: Log
) -> tuple[Query, Query]:
    """Those in force at the end of the last complete year, and their policies."""
    largest = db.sql(
        "SELECT year FROM customer_history WHERE kept GROUP BY 1 ORDER BY count(*) DESC, 1"
    ).fetchall()
    if not largest:
        raise InputError(
            "customers.from: no policy with a premium is in force at the end of a year. "
            "Name contracts.columns.premium, and check valuation_date."
        )
    years = judged_years(db)
    whole = years["period"][~years["incomplete"]]
    today = int(max([*largest[0], *whole]))
    values = {"today": today, "sexes": mortality.sexes}
    Query("value/customers_from_contracts", values, _carried(settings)).create(db, "customers_read")
    found = Query("value/customer_gaps", {"today": today}, _carried(settings)).frame(db).iloc[0]
    if today:
        log.note(
            f"The customers are the {found['customers']:,.0f} whom the contracts show in force in {today}."
        )
    log.counts(
        found,
        (
            log.warn,
            "unpriced",
            "policies of that year have no positive premium, so are in no customer's value.",
        ),
        (log.warn, "ageless", "customers have no valid age, and are given the median one."),
    )
    policies = Query("value/policies_today", {"today": today})
    return customer_rows(settings), policies


def _carried(settings: Customers) -> dict[str, object]:
    """The names on `contracts` of the columns that describe a customer."""
    roles = {role: getattr(settings.columns, role) for role in ("age", "sex", "tenure")}
    owners = {f"holds_{name}": name for name in settings.products}
    return {
        **{role: header and stored_name(header) for role, header in roles.items()},
        "products": list(settings.products),
        "factors": [(stored_name(own.header), owners.get(own.held_in or "")) for own in settings.attributes],
    }
