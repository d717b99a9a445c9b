"""What the contracts and the tariff supply to the offers."""

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline import InputError, load_tariff
from pricing_pipeline.graph.planning import plan
from pricing_pipeline_tests.support import build, write_study

ROLES = {"policy_id": "id", "lapsed": "left", "current_premium": "old", "year": "year"}
CONTRACTS = {"source": "contracts.csv", "columns": {"policy_id": "id", "year": "year"}}


def test_a_renewal_is_costed_a_year_older_and_at_the_prices_of_its_own_term(tmp_path):
    rng = np.random.default_rng(0)
    contracts = pd.DataFrame({"id": range(4000), "year": 2024, "age": rng.integers(20, 24, 4000)})
    contracts["count"] = rng.poisson(np.where(contracts["age"] < 22, 0.8, 0.2))
    contracts["cost"] = (contracts["count"] * rng.gamma(20, 50, 4000)).round(2)
    turning = contracts.query("age == 21")["id"].tolist()[:4]
    # The file repeats the contract's age, has aged it already, lacks it, and names a younger driver.
    upcoming = pd.DataFrame({"id": turning, "old": 500, "age": [21, 22, None, 20]})
    upcoming["day"] = ["2025-01-01", "2025-01-01", "2026-01-01", "2025-01-01"]
    roles = {"policy_id": "id", "current_premium": "old", "renewal_date": "day"}
    study = {
        "name": "book",
        "contracts": CONTRACTS
        | {"columns": CONTRACTS["columns"] | {"claim_count": "count", "claim_amount": "cost"}},
        "factors": {"age": "numeric"},
        "ageing": ["age"],
        "trend": {"frequency": 0, "severity": 0.1},
        "renewals": {
            "source": "past.csv",
            "columns": ROLES,
            "upcoming": {"source": "next.csv", "columns": roles},
        },
    }
    past = pd.DataFrame({"id": [0, 1], "year": 2025, "old": 500, "left": [0, 1]})
    tables = build(
        write_study(tmp_path, study, contracts=contracts, past=past, next=upcoming), "upcoming_renewals"
    )
    quotes = load_tariff(tables("tariff_json").path).quote(pd.DataFrame({"age": [20, 21, 22, 23]}))
    quote = quotes.set_index("age")["technical_premium"]
    costs = tables("upcoming_renewals").frame().set_index("policy_id")["technical_premium"]
    assert quote[22] < 0.5 * quote[21]
    # The offer of 2026 comes two years after its contract.
    expected = [quote[22], quote[22], 1.1 * quote[23], quote[20]]
    assert costs[list(map(str, turning))].tolist() == pytest.approx(expected, rel=1e-3)


def test_a_bonus_that_the_offers_do_not_bring_up_to_date_is_warned_of(tmp_path):
    """A step of bonus takes 20% off the cost, so last year's was a quarter higher."""
    rng = np.random.default_rng(0)
    first = pd.DataFrame({"id": range(3000), "year": 2023, "bonus": rng.integers(0, 5, 3000)})
    contracts = pd.concat([first, first.assign(year=2024, bonus=first["bonus"] + 1)])
    contracts["count"] = rng.poisson(2 * 0.8 ** contracts["bonus"])
    contracts["cost"] = rng.gamma(20 * contracts["count"], 50).round(2)
    study = {
        "name": "book",
        "contracts": CONTRACTS
        | {"columns": CONTRACTS["columns"] | {"claim_count": "count", "claim_amount": "cost"}},
        "factors": {"bonus": "numeric"},
        "renewals": {"source": "past.csv", "columns": ROLES, "upcoming": {"source": "next.csv"}},
    }
    past, said = pd.DataFrame({"id": [0, 1], "year": 2024, "old": 500, "left": [0, 1]}), []
    for step in (1, 2):
        upcoming = first.assign(year=2025, old=500, bonus=first["bonus"] + step)
        path = write_study(tmp_path, study, contracts=contracts, past=past, next=upcoming)
        notes = build(path, "upcoming_costs")("upcoming_costs").stamp.notes
        said.append([note.stake for note in notes if "expiring bonus" in note.text])
    assert said == [[pytest.approx(0.25, abs=0.03)], []]


@pytest.mark.parametrize(("ageing", "message"), [(["agee"], 'Did you mean "age"'), (["use"], "not numeric")])
def test_only_a_numeric_factor_ages(tmp_path, ageing, message):
    study = {"contracts": CONTRACTS, "factors": {"age": "numeric", "use": "categorical"}, "ageing": ageing}
    with pytest.raises(InputError, match=message):
        plan(write_study(tmp_path, study), tmp_path / "out")


@pytest.mark.parametrize("with_contracts", [True, False])
def test_an_offers_factors_are_indexed_and_imputed_as_a_contracts_are(tmp_path, with_contracts):
    """The median restated sum is 200 among shops, whether the contracts or the past offers show it."""
    rows = "id,year,old,left,sum,trade\nA,2023,5,0,100,shop\nB,2024,5,1,200,shop\nC,2024,5,0,900,mill\n"
    steps = ["previous_year", {"median_by": ["trade"]}]
    factor = {"kind": "numeric", "missing": ["0"], "index": {2023: 50, 2024: 100}, "impute": steps}
    study = {
        "name": "book",
        "factors": {"sum": factor},
        "holdout": {"share": 0},
        "renewals": {"source": "past.csv", "columns": ROLES, "upcoming": {"source": "next.csv"}},
        **({"contracts": CONTRACTS} if with_contracts else {}),
    }
    files = {
        "contracts": rows,
        "past": rows + "D,2024,5,0,0,shop\nE,2023,5,0,30,shop\nE,2024,5,0,,mill\nF,2024,5,0,500,shop\n",
        "next": "id,year,old,sum,trade\nG,2025,5,,mill\nH,2025,5,70,shop\n",
    }
    tables = build(write_study(tmp_path, study, **files), "upcoming_renewals", "renewals")
    assert tables("renewals").frame()["sum"].tolist() == [200, 200, 900, 200, 60, 60, 500]
    assert tables("upcoming_renewals").frame()["sum"].tolist() == [900, 70]
    assert "trade" not in tables("renewals").columns


def test_early_renewals_of_next_year_make_no_leavers_of_the_rest(tmp_path):
    rng = np.random.default_rng(0)
    first = pd.Timestamp("2022-01-01") + pd.to_timedelta(rng.integers(0, 365, 3000), "D")
    terms = rng.geometric(0.15, 3000)
    rows = pd.concat(
        pd.DataFrame({"id": np.arange(3000), "start": first + pd.DateOffset(years=n)})[terms > n]
        for n in range(4)
    )
    late = rows["start"] > "2025-11-01"
    contracts = pd.concat([rows[rows["start"] < "2025-01-01"], rows[late][:3]])
    study = {
        "name": "book",
        "contracts": {"source": "contracts.csv", "columns": {"policy_id": "id", "start_date": "start"}},
        "renewals": {"from": "contracts"},
    }
    offers = build(write_study(tmp_path, study, contracts=contracts), "renewals")("renewals").frame()
    assert set(offers["year"]) == {2023, 2024}
    assert offers["lapsed"].mean() == pytest.approx(0.15, abs=0.015)
