import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.stages.value.mortality import Mortality
from pricing_pipeline.stages.value.non_life import projection
from pricing_pipeline.stages.value.non_life.sensitivities import sensitivities
from pricing_pipeline.stages.value.non_life.settings import CustomersInput
from pricing_pipeline.stages.value.non_life.states import Chain
from pricing_pipeline_tests.stages.value.books import customers_key, life_table, said, value_study
from pricing_pipeline_tests.support import build

# By age band; then gone, motor, home and both.
MOVES = np.array(
    [
        [[1, 0, 0, 0], [0.15, 0.7, 0.03, 0.12], [0.1, 0.02, 0.78, 0.1], [0.04, 0.06, 0.1, 0.8]],
        [[1, 0, 0, 0], [0.08, 0.85, 0.02, 0.05], [0.06, 0.01, 0.9, 0.03], [0.02, 0.03, 0.15, 0.8]],
    ]
)
PRODUCTS = {
    "motor": {"acquisition_cost": 120, "commission": 0.07, "expenses": 0.1, "reserves": 1.5, "capital": 0.3},
    "home": {"acquisition_cost": 50, "commission": 0.1, "expenses": 0.12, "reserves": 0.5, "capital": 0.2},
}
DEATH_RATES = np.minimum(1e-4 * 1.09 ** np.add.outer(np.arange(131), np.arange(100)), 1)


def annuity(retention=0.9, rate=0.05, growth=0.0):
    q = retention * (1 + growth) / (1 + rate)
    return (1 - q**31) / (1 - q)


def test_one_state_has_the_closed_form_and_so_have_its_sensitivities(tmp_path):
    table = build(value_study(tmp_path, {"customers": customers_key()}), "customer_values")
    found = table("customer_values").frame().iloc[0]
    assert (found["value"], found["life_value"]) == pytest.approx((694.11, 0), abs=0.005)
    higher = table("value_sensitivities").frame().query("shift > 0").set_index("assumption")["value"]
    assert higher.to_dict() == pytest.approx(
        {
            "retention": 100 * annuity(retention=0.91),
            "loss_ratio": 96 * annuity(),
            "claims_beyond_premiums": 400 * annuity() - 300 * annuity(growth=0.01),
            "expenses": 96 * annuity(),
            "inflation": 100 * annuity(growth=0.01),
            "discount_rate": 100 * annuity(rate=0.06),
        }
    )


def test_deaths_multiply_retention(tmp_path):
    keys = {"customers": customers_key(), "life_tables": {"all": {"source": "deaths.csv"}}}
    table = build(value_study(tmp_path, keys, deaths=life_table(0.02)), "customer_values")
    assert table("customer_values").frame()["value"][0] == pytest.approx(100 * annuity(0.9 * 0.98))


@pytest.fixture(scope="module")
def book():
    rng = np.random.default_rng(0)
    held, age = rng.integers(1, 4, 600), rng.integers(25, 80, 600)
    motor, home = (
        (held & 1) * rng.lognormal(7 - age / 60, 0.3),
        (held >> 1) * rng.lognormal(5 + age / 90, 0.3),
    )
    rows = {
        "age": age,
        "sex": None,
        "tenure": rng.integers(0, 5, 600),
        "products": np.array(["", "motor", "home", "motor+home"])[held],
        "premium_motor": motor,
        "claims_motor": motor * rng.uniform(0.4, 0.9, 600),
        "premium_home": home,
        "claims_home": home * rng.uniform(0.3, 0.7, 600),
    }
    products = {name: terms | {"premium": "p", "expected_claims": "c"} for name, terms in PRODUCTS.items()}
    settings = CustomersInput.model_validate(
        customers_key(products=products, age_bands=[50], inflation=0.02, tax_rate=0.25)
    )
    chain, mortality = Chain(np.arange(4), MOVES), Mortality([], DEATH_RATES[None])
    return projection.open_book(pd.DataFrame(rows), chain, mortality, settings)


def simulated_values(book, customer, lives, rng):
    """Follows each life, contract by contract."""
    age, state = book.age[book.point[customer]], np.full(lives, book.holding[book.point[customer]])
    start, total = (int(age >= 50), state[0]), np.zeros(lives)
    before = np.zeros(lives, int) if book.is_new[customer] else state
    unbroken = [state >> n & 1 == 1 for n in range(2)]
    for year in range(31):
        band = int(age + year >= 50)
        for n, terms in enumerate(PRODUCTS.values()):
            held = state >> n & 1 == 1
            unbroken[n] = unbroken[n] & held
            premium, claims = (
                means[band, state, n] * np.where(unbroken[n], own[customer, n] / (means[*start, n] or 1), 1)
                for own, means in ((book.premium, book.means.premium), (book.claims, book.means.claims))
            )
            acquisition = (
                terms["acquisition_cost"] * (held & (before >> n & 1 == 0)) + terms["commission"] * premium
            )
            gross = (
                premium
                - claims
                - acquisition
                - terms["expenses"] * premium
                + 0.02 * terms["reserves"] * claims
            )
            total += (0.75 * gross - 0.06 * terms["capital"] * premium) * (1.02 / 1.05) ** year
        before, drawn = state, (rng.random(lives)[:, None] > MOVES[band, state].cumsum(axis=1)).sum(axis=1)
        state = np.where(rng.random(lives) < DEATH_RATES[age, year], 0, drawn)
    return total


def test_values_match_a_simulation_of_customers(book):
    rng, values = np.random.default_rng(1), projection.customer_values(book, projection.project(book))
    lives = np.array([simulated_values(book, customer, 20_000, rng) for customer in range(12)])
    z = (lives.mean(axis=1) - values[:12]) / (lives.std(axis=1) / np.sqrt(20_000))
    assert np.abs(z).max() < 3
    assert lives.mean() == pytest.approx(values[:12].mean(), rel=0.005)


def test_the_customers_values_add_up_to_the_books_accounts(book):
    flows = projection.project(book)
    total = projection.customer_values(book, flows).sum()
    accounts = projection.projection_table(book, flows)
    assert accounts["present_value"].sum() == pytest.approx(total)
    assert accounts.query("year == 0")["premium"].tolist() == pytest.approx(book.premium.sum(axis=0))
    assert sensitivities(book, flows).eval("value - change").tolist() == pytest.approx([total] * 12)


def test_the_interval_of_pooled_claims_has_their_sampling_error(tmp_path):
    """Half of 400 customers claim 600, so the mean of 300 has an error of 15, which lasts 6.9411 years."""
    key = customers_key(products={"motor": {"premium": "motor", "claims": "paid"}})
    rows = pd.DataFrame({"id": range(400), "age": 40, "motor": 310, "paid": [0, 600] * 200})
    table = build(value_study(tmp_path, {"customers": key}, customers=rows), "non_life_totals")
    assert table("non_life_totals").frame()["std_error"].tolist() == pytest.approx(
        [400 * 15 * 6.9411] * 2, rel=1e-4
    )
    assert "cannot say whether these customers make money" in said(table("non_life_margins"))


def test_actual_claims_are_pooled_and_a_blank_is_no_claim(tmp_path):
    key = customers_key(products={"motor": {"premium": "motor", "claims": "paid"}})
    rows = "id,age,motor,paid\na,40,400,900\nb,40,400,\nc,40,400,0\nd,40,,\n"
    table = build(value_study(tmp_path, {"customers": key}, customers=rows), "customer_values")
    assert table("customer_values").frame()["value"].tolist() == pytest.approx([694.11] * 3 + [0], abs=0.005)
