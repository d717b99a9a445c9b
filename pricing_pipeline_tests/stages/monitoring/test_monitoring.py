"""A year is added to a simulated book, with or without a planted change."""

import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.warehouse.execution import CheckFailedError
from pricing_pipeline.warehouse.releases import current_release
from pricing_pipeline_tests.support import publish_directly, query, write_study

POLICIES = 6000
STUDY = {
    "name": "watched",
    "contracts": {
        "source": "contracts_*.csv",
        "columns": {"policy_id": "id", "year": "year", "claim_count": "claims", "claim_amount": "cost"},
    },
    "factors": {"age": "numeric", "region": "categorical"},
}


def year(number, north=0.5, rates=(0.45, 0.15), mean_cost=1000):
    rng = np.random.default_rng(number)
    northern = rng.random(POLICIES) < north
    claims = rng.poisson(np.where(northern, *rates))
    return pd.DataFrame(
        {
            "id": range(POLICIES),
            "year": number,
            "age": rng.integers(18, 80, POLICIES),
            "region": np.where(northern, "north", "south"),
            "claims": claims,
            "cost": rng.gamma(4 * claims, mean_cost / 4).round(2),
        }
    )


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    publish_directly(
        write_study(folder, STUDY, contracts_1=year(2023), contracts_2=year(2024)), folder / "out"
    )
    return folder


def next_year(first, folder, study=STUDY, **planted):
    shutil.copytree(first, folder, symlinks=True, dirs_exist_ok=True)
    publish_directly(write_study(folder, study, contracts_3=year(2025, **planted)), folder / "out")
    return query(folder / "out", "FROM monitoring").set_index(["check_name", "subject"]).sort_index()


def tripped(signals):
    return set(signals[signals["tripped"]].index)


def test_a_first_release_has_nothing_to_compare(first):
    assert query(first / "out", "FROM monitoring").empty


def test_a_stable_book_trips_nothing_even_while_the_old_release_is_open(first, tmp_path):
    shutil.copytree(first, tmp_path, symlinks=True, dirs_exist_ok=True)
    old = current_release(tmp_path / "out")
    old.warehouse.chmod(0o644)
    with duckdb.connect(old.warehouse):
        publish_directly(write_study(tmp_path, STUDY, contracts_3=year(2025)), tmp_path / "out")
    signals = query(tmp_path / "out", "FROM monitoring").set_index(["check_name", "subject"])
    assert set(signals.index.levels[0]) == {
        "factor_drift",
        "actual_over_expected",
        "gini_drift",
        "premium_change",
    }
    assert not tripped(signals)
    # The old tariff's frequency, averaged by region, is what it expects of the new year.
    rates = query(
        old.path,
        "SELECT region, avg(frequency) f FROM technical_premiums NATURAL JOIN contracts GROUP BY 1",
    )
    expected = year(2025)["region"].map(rates.set_index("region")["f"]).sum()
    assert signals["value"]["actual_over_expected", "all: claims"] == pytest.approx(
        year(2025)["claims"].sum() / expected, rel=0.005
    )


def test_a_shifted_mix_trips_that_factors_drift_alone(first, tmp_path):
    signals = next_year(first, tmp_path, north=0.8)
    assert tripped(signals) == {
        ("factor_drift", f"region, in {rows} contracts") for rows in ("latest", "new")
    }
    textbook = (0.8 - 0.5) * np.log(0.8 / 0.5) + (0.2 - 0.5) * np.log(0.2 / 0.5)
    assert signals["value"]["factor_drift", "region, in latest contracts"] == pytest.approx(
        textbook, abs=0.05
    )
    assert "factor drift (region" in (tmp_path / "out" / "report.html").read_text()


def test_dearer_claims_trip_losses_and_premiums_but_not_counts(first, tmp_path):
    assert tripped(next_year(first, tmp_path, mean_cost=1600)) == {
        ("actual_over_expected", "all: losses"),
        ("premium_change", "technical premiums"),
    }


def test_a_ranking_that_has_worn_off_trips_the_gini(first, tmp_path):
    assert {check for check, _ in tripped(next_year(first, tmp_path, rates=(0.3, 0.3)))} - {
        "premium_change"
    } == {"gini_drift"}


def test_a_blocking_check_keeps_the_last_release(first, tmp_path):
    study = STUDY | {"monitoring": {"block": "actual_over_expected"}}
    with pytest.raises(CheckFailedError, match=r"(?s)all: claims.*take it out of monitoring\.block"):
        next_year(first, tmp_path, study, rates=(0.6, 0.2))
    assert current_release(tmp_path / "out").id == current_release(first / "out").id


def test_a_factor_that_has_gone_is_named_and_stops_nothing(first, tmp_path):
    next_year(first, tmp_path, STUDY | {"factors": {"age": "numeric"}})
    assert query(tmp_path / "out", "FROM notes")["text"].str.contains("not compared: region").any()
