"""Dummy dates, exclusive ends, units of exposure, premiums that are not annual, and rating cells."""

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.errors import InputError

DATED = {"policy_id": "id", "start_date": "start", "end_date": "end"}
SIZE = 60


def periods(only, rows, roles, /, **options):
    study = {"contracts": {"source": "c.csv", "columns": roles, **options}, "valuation_date": "2023-12-31"}
    return only("contract_periods", study, c=rows)["contract_periods"]


def year_2023(**columns):
    return pd.DataFrame({"id": range(SIZE), "start": "2023-01-01", "end": "2023-12-31", **columns})


@pytest.mark.parametrize(
    ("column", "dummy", "others", "years"),
    [
        ("cancel", "1970-01-01", "2023-03-15", 50 + 10 * 0.2),
        ("cancel", "2022-11-11", "2023-03-15", 50 + 10 * 0.2),
        ("end", "1980-01-01", "2023-03-14", 50 + 10 * 0.2),
    ],
)
def test_a_dummy_date_is_a_blank(only, column, dummy, others, years):
    rows = year_2023(cancel=None).assign(**{column: [dummy] * 50 + [others] * 10})
    assert periods(only, rows, DATED | {"cancel_date": "cancel"})["exposure"].sum() == pytest.approx(years)


def test_a_dummy_start_is_set_aside_and_a_far_end_does_not_dilute_an_exposure(only):
    rows = year_2023(start=["1950-01-01"] * 3 + ["2023-01-01"] * 57, end="2099-12-31", e=1)
    assert periods(only, rows, DATED | {"exposure": "e"})["exposure"].sum() == pytest.approx(57)


def test_a_dummy_that_could_be_real_is_asked_about(only):
    rows = year_2023(cancel=["2023-01-01"] * 50 + ["2023-03-15"] * 10)
    with pytest.raises(InputError, match=r"most often on 2023-01-01.*contracts\.no_date"):
        periods(only, rows, DATED | {"cancel_date": "cancel"})
    found = periods(only, rows, DATED | {"cancel_date": "cancel"}, no_date="2023-01-01")
    assert found["exposure"].sum() == pytest.approx(50 + 10 * 0.2)


@pytest.mark.parametrize(
    ("spans", "days"),
    [
        ([("2022-03-15", "2023-03-15"), ("2022-05-31", "2022-08-09")], 365 + 70),
        ([("2022-02-10", "2022-08-10"), ("2022-04-01", "2022-05-01")], 181 + 30),
        ([("2021-10-20", "2022-01-01"), ("2022-01-01", "2022-10-20")], 73 + 292),
        ([("2022-03-15", "2023-03-15"), ("2022-03-15", "2023-03-14")], 365 + 365),
    ],
    ids=["years", "months", "cut at new year", "two systems"],
)
def test_an_exclusive_end_is_not_covered(only, spans, days):
    rows = pd.DataFrame(spans * 5, columns=["start", "end"]).assign(id=range(10))
    assert periods(only, rows, DATED)["exposure"].sum() == pytest.approx(5 * days / 365)


@pytest.mark.parametrize(
    ("unit", "values", "years"),
    [
        ("months", [12, 12, 6, 3], 2.75),
        ("days", [300, 73, 146, 211], 2),
        ("percent", [100, 100, 12.5, 37.5], 2.5),
    ],
)
def test_exposure_in_another_unit_is_asked_about(only, unit, values, years):
    rows, roles = year_2023(e=values * 15), {"policy_id": "id", "exposure": "e"}
    with pytest.raises(InputError, match=f"contracts.exposure_unit: {unit}"):
        periods(only, rows, roles, max_exposure=1)
    assert periods(only, rows, roles, exposure_unit=unit)["exposure"].sum() == pytest.approx(15 * years)


def test_dates_show_the_unit_of_the_exposure(only):
    found = periods(only, year_2023(end="2023-03-14", e=73), DATED | {"exposure": "e"})
    assert found["exposure"].sum() == pytest.approx(SIZE * 0.2)


@pytest.mark.parametrize("basis", ["written", "term", "earned"])
def test_a_premium_for_less_than_a_year_is_asked_about(only, basis):
    rng = np.random.default_rng(0)
    annual, days = rng.uniform(400, 600, SIZE), np.r_[[365] * 30, rng.integers(20, 300, 30)]
    stops = pd.Timestamp(2023, 1, 1) + pd.to_timedelta(days, "D")
    rows = year_2023(p=annual * days / 365, cancel=stops, last=stops - pd.Timedelta(days=1), e=days / 365)
    roles = {
        "written": DATED | {"cancel_date": "cancel"},
        "term": DATED | {"end_date": "last"},
        "earned": {"policy_id": "id", "exposure": "e"},
    }[basis] | {"premium": "p"}
    with pytest.raises(InputError, match=f"contracts.premium_basis to {basis}"):
        periods(only, rows, roles)
    found = periods(only, rows, roles, premium_basis=basis)
    assert found["earned_premium"].sum() == pytest.approx(rows["p"].sum())
    assert sorted(found["premium"]) == pytest.approx(sorted(annual))


def test_cells_keep_their_exposure_and_their_total_or_mean_cost(only):
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"cell": np.arange(SIZE) // 2, "e": rng.integers(20, 360, SIZE)})
    rows["n"] = rng.poisson(0.1 * rows["e"]) + 1
    rows["mean"] = rng.gamma(5 * rows["n"], 200 / rows["n"])
    roles = {"exposure": "e", "claim_count": "n", "claim_amount": "mean"}
    with pytest.raises(InputError, match=r"contracts\.claim_amount_basis to mean"):
        periods(only, rows, roles)
    with pytest.raises(InputError, match="max_exposure would remove 99%"):
        periods(only, rows, roles, claim_amount_basis="mean", max_exposure=1)
    for named, options in ((roles, {}), (roles | {"policy_id": "cell"}, {"rows": "cells"})):
        found = periods(only, rows, named, claim_amount_basis="mean", **options)
        assert found["exposure"].sum() == rows["e"].sum()
        assert found["claim_amount"].sum() == pytest.approx(rows["n"] @ rows["mean"])
