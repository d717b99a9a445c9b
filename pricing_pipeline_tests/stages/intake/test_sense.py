import numpy as np
import pandas as pd
import pytest

from benchmarks import book_forms
from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.intake.sense.leaks import gives_away
from pricing_pipeline_tests.support import real_data

CLAIM_ROLES = {"policy_id": "policy", "loss_date": "day", "amount": "cost"}
BOOK = book_forms.simulate(1500, np.random.default_rng(3), years=3)
PERIODS, CLAIMS = BOOK.periods, BOOK.claims


def years(only, contracts=PERIODS, claims=CLAIMS, options=None, roles=None, **keys):
    study = {
        "contracts": {"source": "contracts.csv", "columns": book_forms.DATED | (roles or {})},
        "claims": {"source": "claims.csv", "columns": CLAIM_ROLES, **(options or {})},
        **keys,
    }
    return only("book_by_year", study, contracts=contracts, claims=claims)["book_by_year"].set_index("year")


def test_years_without_claims_stop_the_run_and_the_advice_cures_it(only):
    recent = CLAIMS[CLAIMS["day"].dt.year >= 2022]
    with pytest.raises(InputError, match=r"contracts of 2021 hold .* `scope: \[year >= 2022\]`"):
        years(only, claims=recent)
    found = years(only, claims=recent, scope=["year >= 2022"])
    expected = book_forms.cells(BOOK).groupby("year")[["exposure", "premium", "n", "cost"]].sum().loc[2022:]
    np.testing.assert_allclose(found[["exposure", "earned_premium", "claims", "amount"]], expected)


def test_cover_that_runs_on_after_the_claims_needs_a_valuation_date(only):
    cut = "2022-07-31"
    with pytest.raises(InputError, match=r"[Ss]et valuation_date"):
        years(only, PERIODS[PERIODS["start"] <= cut], CLAIMS[CLAIMS["day"] <= cut])


def test_claims_in_cents_stop_the_run_until_they_are_scaled(only):
    cents = CLAIMS.assign(cost=(CLAIMS["cost"] * 100).round())
    with pytest.raises(InputError, match=r"different units.*scale: 0\.01"):
        years(only, claims=cents)
    assert years(only, claims=cents, options={"scale": 0.01})["amount"].sum() == pytest.approx(
        CLAIMS["cost"].sum()
    )


def test_a_change_of_currency_stops_the_run_unless_it_is_accepted(only):
    francs = PERIODS.assign(
        premium=PERIODS["premium"].mask(PERIODS["start"] < "2022", PERIODS["premium"] * 6.56)
    )
    with pytest.raises(InputError, match=r"median premium of 202.*accept: \[money\]"):
        years(only, francs)
    assert len(years(only, francs, accept=["money"])) == 4


def test_years_that_contradict_the_dates_stop_the_run(only):
    with pytest.raises(InputError, match='"y" and "start" disagree'):
        years(only, PERIODS.assign(y=PERIODS["start"].dt.year + 60), roles={"year": "y"})


def test_numbers_that_change_at_renewal_stop_a_study_that_follows_policies(only):
    contracts = BOOK.terms.assign(policy=BOOK.terms.index)
    study = {"contracts": {"source": "c.csv", "columns": book_forms.DATED}, "renewals": {"from": "contracts"}}
    with pytest.raises(InputError, match="Only 0% of the terms due in 2022 are renewed"):
        only("book_by_year", study, c=contracts)


def test_lost_leading_zeros_are_named(only):
    with pytest.raises(InputError, match=r"read\.zero_pad to \{<its column>: 6\}"):
        years(only, PERIODS.assign(policy=PERIODS["policy"].map("{:06}".format)))


def test_every_factor_that_gives_the_claims_away_is_named(only):
    cost = PERIODS["policy"].map(CLAIMS.groupby("policy")["cost"].sum())
    single = ~PERIODS["policy"].duplicated(keep=False)
    contracts = PERIODS.assign(status=np.where(cost > 0, "claimed", "clean"), size=cost**0.5)[single]
    claims = CLAIMS[CLAIMS["policy"].isin(contracts["policy"])]
    with pytest.raises(InputError, match="factors: status, size tell"):
        years(
            only,
            contracts,
            claims,
            factors={"region": "categorical", "status": "categorical", "size": "numeric"},
        )


def test_leaks_are_told_from_strong_factors():
    rng, size = np.random.default_rng(0), 4000
    risk = rng.lognormal(0, 1.2, size)
    outcomes = pd.DataFrame({"exposure": 1.0, "claims": rng.poisson(0.1 * risk)})
    outcomes["amount"] = rng.gamma(2 * outcomes["claims"], 500)
    claimed = outcomes["claims"] > 0
    sound = [risk, (risk > 5) * 1.0, np.arange(size).astype(str), rng.integers(0, 1500, size).astype(str)]
    leaking = [
        np.where(claimed, rng.choice(["hail", "fire", "theft"], size), None),
        np.where(claimed, rng.uniform(101, 150, size), rng.uniform(50, 100, size)),
        (claimed ^ (rng.random(size) < 0.005)) * 1.0,
    ]
    assert [gives_away(pd.Series(own), outcomes) for own in sound + leaking] == [False] * 4 + [True] * 3
    cells = outcomes.assign(exposure=risk * 100, claims=rng.poisson(risk * 10) + 1)
    assert gives_away((cells["claims"] / cells["exposure"]).round(4), cells)
    assert not gives_away(cells["exposure"], cells)


def test_classes_that_nearly_all_have_losses_are_no_leak():
    rows = pd.read_csv(real_data("workers_comp/classes.csv")).query("PR > 0")
    for exposure in (1.0, rows["PR"]):
        outcomes = pd.DataFrame(
            {"claims": (rows["LOSS"] > 0) * 1.0, "amount": rows["LOSS"], "exposure": exposure}
        )
        assert not any(gives_away(own, outcomes) for own in (rows["CL"], rows["CL"].astype(str), rows["PR"]))


def test_a_count_over_all_of_a_policys_years_is_a_leak(only):
    contracts = PERIODS.assign(total_claims=PERIODS["policy"].map(CLAIMS["policy"].value_counts()).fillna(0))
    with pytest.raises(InputError, match="factors: total_claims tells"):
        years(only, contracts, factors={"total_claims": "numeric"})


def test_long_rows_with_few_claims_are_not_in_years(only):
    rows = pd.DataFrame(
        {"id": range(300), "e": np.linspace(1, 30, 300), "n": np.arange(300) % 7 == 0}
    ).astype({"n": int})
    roles = {"policy_id": "id", "exposure": "e", "claim_count": "n"}
    with pytest.raises(InputError, match=r"contracts\.exposure_unit"):
        only("book_by_year", {"contracts": {"source": "c.csv", "columns": roles}}, c=rows)


def test_the_last_years_leavers_are_no_break_in_the_numbers(only):
    rows = [(n, "2022-01-01", "2022-12-31") for n in range(400)]
    rows += [(n, "2023-01-01", "2023-05-31" if n < 150 else "2023-12-31") for n in range(400)]
    contracts = pd.DataFrame([*rows, (400, "2023-12-01", "2023-12-31")], columns=["policy", "start", "end"])
    study = {"contracts": {"source": "c.csv", "columns": book_forms.DATED}, "renewals": {"from": "contracts"}}
    assert only("book_by_year", study, c=contracts.assign(premium=500))["book_by_year"][
        "policies"
    ].tolist() == [400, 401]
