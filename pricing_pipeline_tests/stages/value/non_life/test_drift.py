"""A book unlike the demo: opening discounts unwind, cars are replaced, and sales and rates both surge."""

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline_tests.stages.value.books import said
from pricing_pipeline_tests.support import build, write_study

YEARS = np.arange(2019, 2026)
RETENTION, REPLACED_AT, DISCOUNT = 0.75, 8, 0.05
RATES = np.cumprod([1, 1.02, 1.15, 0.95, 1.1, 1.1, 1.03])


def amounts(car_age, tenure):
    """The premium at the last year's rates, and the cost. New business has 20% off, and then 10%."""
    cost = np.where(car_age < 4, 600.0, 300.0)
    return cost / 0.8 * np.take([0.8, 0.9, 1], np.minimum(tenure, 2)), cost


def simulate(policies=9000):
    rng, starts = np.random.default_rng(0), np.arange(YEARS[0] - 8, YEARS[-1] + 1)
    sales = np.where(starts >= 2024, 2, 1)
    joined, first_age = rng.choice(starts, policies, p=sales / sales.sum()), rng.integers(0, 8, policies)
    rows = pd.DataFrame({"id": np.arange(policies).repeat(len(YEARS)), "year": np.tile(YEARS, policies)})
    rows["tenure"] = rows["year"] - joined[rows["id"]]
    rows = rows[(rows["tenure"] >= 0) & (rows["tenure"] < rng.geometric(1 - RETENTION, policies)[rows["id"]])]
    rows = rows.assign(car_age=(first_age[rows["id"]] + rows["tenure"]) % REPLACED_AT)
    premium, cost = amounts(rows["car_age"], rows["tenure"])
    count = rng.poisson(cost / 300)
    return rows.assign(
        premium=(premium * RATES[rows["year"] - YEARS[0]] / RATES[-1]).round(2),
        count=count,
        cost=rng.gamma(100 * count, 3).round(2),
    )


def valued(folder, rows):
    roles = {"policy_id": "id", "year": "year", "premium": "premium", "claim_count": "count"}
    study = {
        "name": "walking",
        "contracts": {"source": "contracts.csv", "columns": roles | {"claim_amount": "cost"}},
        "factors": {"car_age": "numeric"},
        "tariff": {"backtests": 0},
        "customers": {"from": "contracts", "inflation": 0, "tax_rate": 0},
    }
    return build(write_study(folder, study, contracts=rows), "customer_values")


def test_values_follow_discounts_that_unwind_and_not_the_rate_changes_of_the_past(tmp_path):
    rows = simulate()
    table, today = valued(tmp_path, rows), rows[rows["year"] == YEARS[-1]]
    today = today.set_axis(today["id"].astype(str))
    premium, cost = np.moveaxis(
        [amounts((today["car_age"] + n) % REPLACED_AT, today["tenure"] + n) for n in range(31)], 0, -1
    )
    drift = table("contract_drift").frame()[:4]
    for name, true in (("premium", premium), ("claims", cost)):
        assert drift[name].tolist() == pytest.approx(true[:, 1:5].sum(axis=0) / true[:, 0].sum(), rel=0.02)

    today["true"] = (premium - cost) @ (RETENTION / (1 + DISCOUNT)) ** np.arange(31)
    today["value"] = table("customer_values").frame().set_index("customer_id")["value"]
    book = table("non_life_totals").frame().iloc[-1]
    assert book["lower"] < today["true"].sum() < book["upper"]
    # At today's premium and cost, a newcomer would be worth nothing at all.
    means = today.groupby(today["tenure"].clip(upper=2))[["value", "true"]].mean()
    assert means["value"].tolist() == pytest.approx(means["true"].tolist(), rel=0.15)


def test_too_few_renewals_to_show_a_drift_are_warned_of(tmp_path):
    table = valued(tmp_path, simulate(120))
    assert table("contract_drift").frame().empty
    assert "too few policies with a premium in two years running" in said(table("contract_drift"))
