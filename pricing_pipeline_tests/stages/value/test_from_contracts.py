"""Customers derived from simulated contracts, whose true process is known."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.special import expit

from pricing_pipeline import InputError
from pricing_pipeline.graph.planning import plan
from pricing_pipeline_tests.stages.value.books import said
from pricing_pipeline_tests.support import build, write_study

YEARS = range(2018, 2025)
NEW, ONLINE, TOGETHER = 0.9, 0.8, 0.5
PREMIUM = {"motor": 500.0, "home": 200.0}


def leaving(tenure, online):
    """The chance that the motor policy lapses. The home policy goes with it, or else never does."""
    return expit(-2.2 + NEW * (tenure == 0) + ONLINE * online)


def simulate(customers=9000):
    rng, rows = np.random.default_rng(0), []
    joined, online = rng.integers(YEARS[0] - 3, YEARS[-1] + 1, customers), rng.random(customers) < 0.4
    motor, home = np.ones(customers, bool), rng.random(customers) < 0.5
    for year in range(joined.min(), YEARS[-1] + 1):
        for product, held in (("motor", motor), ("home", home)):
            who = np.flatnonzero(held & (joined <= year) & (year in YEARS))
            own = {"client": who, "year": year, "channel": np.where(online[who], "web", "agent")}
            rows.append(pd.DataFrame(own | {product: PREMIUM[product], "id": [f"{product}{n}" for n in who]}))
        lapsed = motor & (joined <= year) & (rng.random(customers) < leaving(year - joined, online))
        motor, home = motor & ~lapsed, home & ~(lapsed & (rng.random(customers) < TOGETHER))
    contracts = pd.concat(rows, ignore_index=True)
    claims = contracts[rng.random(len(contracts)) < 0.1]
    cover = np.where(claims["motor"] > 0, "motor", "home")
    cost = 6 * claims["motor"].fillna(claims["home"]) * rng.uniform(0.9, 1.1, len(claims))
    return contracts, claims[["id", "year"]].assign(cover=cover, cost=cost.round(2))


def study_of(folder, contracts, claims, **keys):
    study = {
        "name": "joined",
        "contracts": {"source": "contracts.csv", "columns": {"policy_id": "id", "year": "year"}},
        "claims": {
            "source": "claims.csv",
            "columns": {"policy_id": "id", "year": "year", "cover": "cover", "amount": "cost"},
        },
        "covers": {name: {"premium": name} for name in PREMIUM},
        "factors": {"channel": "categorical"},
        "trend": "none",
        "renewals": {"from": "contracts"},
        "customers": {
            "from": "contracts",
            "columns": {"customer_id": "client"},
            "inflation": 0,
            "tax_rate": 0,
        },
    }
    return write_study(folder, study | keys, contracts=contracts, claims=claims)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """Three rows of the next year have come in early."""
    contracts, claims = simulate()
    strays = contracts[contracts["year"] == YEARS[-1]][:3].assign(year=YEARS[-1] + 1)
    study = study_of(tmp_path_factory.mktemp("joined"), pd.concat([contracts, strays]), claims)
    return contracts, study, build(study, "customer_values", "policy_stakes", "break_even", "value_segments")


def test_holdings_premiums_and_claims_come_from_the_warehouse(book):
    contracts, _, tables = book
    today, customers = contracts[contracts["year"] == YEARS[-1]], tables("customers").frame()
    assert set(customers["customer_id"]) == set(today["client"].astype(str))
    for product in PREMIUM:
        assert customers[f"premium_{product}"].sum() == today[product].sum()
        assert customers[f"claims_{product}"].sum() / today[product].sum() == pytest.approx(0.6, rel=0.15)


def test_stray_rows_are_no_year_in_which_everyone_left(book):
    contracts, _, tables = book
    for name in ("customer_transitions", "uncosted_renewals"):
        assert "are seen again in 2025. The extract is taken to be incomplete" in said(tables(name))
    assert len(tables("renewals").frame()) == (contracts["year"] < YEARS[-1]).sum()


def test_values_follow_tenure_and_the_lapse_model_as_the_true_process_does(book):
    contracts, _, tables = book
    rows = tables("customers").frame().merge(tables("customer_values").frame()).query("products == 'motor'")
    channel = contracts.groupby(contracts["client"].astype(str))["channel"].first()
    rows = rows.assign(online=rows["customer_id"].map(channel) == "web", new=rows["tenure"] < 1)
    for (online, new), own in rows.groupby(["online", "new"]):
        alive = np.cumprod([1, *(1 - leaving(np.arange(30) + (not new), online))])
        true = (own["premium_motor"] - own["claims_motor"]).mean() * alive @ 1.05 ** -np.arange(31)
        assert own["value"].mean() == pytest.approx(true, rel=0.12), (online, new)


def test_a_lapse_puts_the_customers_other_policy_at_stake(book):
    contracts, _, tables = book
    stakes = tables("policy_stakes").frame().set_index("policy_id")
    both = contracts[contracts["year"] == YEARS[-1]].groupby("client").filter(lambda own: len(own) == 2)
    assert (stakes.loc[both["id"], "at_stake"] > 0).all()
    assert (stakes.drop(both["id"])["other_value"] == 0).all()
    # A motor lapse takes home half the time, and a home lapse always goes with motor: 2 in 3 on the whole.
    assert stakes["leave_together"].iloc[0] == pytest.approx(2 / 3, abs=0.05)


def test_the_lineage_reaches_the_contracts_the_tariff_and_the_lapse_model(book):
    pipeline = plan(book[1], book[1].parent / "out")
    made = {
        out.name
        for step in pipeline.with_ancestors([pipeline.step_for("customer_values")])
        for out in step.outputs
    }
    assert {"contracts", "technical_premiums", "lapse_fit_json"} <= made


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"products": {"car": {"covers": ["motr"]}}}, 'Did you mean "motor"'),
        ({"products": {"car": {}, "house": {}}}, "already part of car"),
        ({"products": {"motor": {"premium": "motor"}}}, "the contracts supply this"),
    ],
)
def test_a_bad_product_is_named(tmp_path, changes, message):
    study = study_of(tmp_path, *simulate(20), customers={"from": "contracts"} | changes)
    with pytest.raises(InputError, match=message):
        plan(study, tmp_path / "out")


def test_offers_are_lower_where_a_lapse_would_lose_another_policy(book):
    _, study, tables = book
    keys, prices = yaml.safe_load(study.read_text()), []
    for across in (True, False):
        wide = {"max_increase": 1, "max_decrease": 0.5, "min_retention": None}
        aim = {"objective": "value", "across_products": across, **wide}
        changed = write_study(study.parent, keys | {"demand": {"assumed": 1.5}, "optimisation": aim})
        offers = build(changed, "optimised_premiums")("optimised_premiums").frame()
        prices.append(offers.set_index("policy_id")["optimised_premium"])
    at_stake = tables("policy_stakes").frame().set_index("policy_id")["at_stake"].reindex(prices[0].index)
    lower = prices[0] < prices[1]
    assert lower[at_stake > 50].all() and not lower[at_stake.fillna(0) == 0].any() and lower.sum() > 1000
