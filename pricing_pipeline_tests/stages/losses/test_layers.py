import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.losses.indexation import index_factors
from pricing_pipeline.stages.losses.layers import doubts, layer_claims
from pricing_pipeline.stages.losses.settings import Indexation, LargeLosses
from pricing_pipeline.stages.losses.ultimates import spread_recoveries


def claims_of(amounts, **columns):
    defaults = {"cover": "all", "sample": "train", "segment": None, "origin": np.nan, "count_factor": 1.0}
    terms = {"deductible": np.nan, "limit": np.nan, "index_factor": 1.0}
    amounts = np.array(amounts, dtype=float)
    return pd.DataFrame({"ultimate": amounts, "amount": amounts, **defaults, **terms, **columns})


def layered(claims, count_nil=False, **settings):
    return layer_claims(claims, claims, LargeLosses(**settings), {}, count_nil=count_nil, seed=0).claims


CENTS = st.integers(-50_000, 10**9).map(lambda cents: cents / 100)
CLAIM = st.tuples(CENTS, st.sampled_from("ab"), st.sampled_from(["train", "test"]), st.floats(0.8, 2))


@given(st.lists(CLAIM, max_size=60), st.none() | st.floats(1, 1e5), st.floats(1e5, 1e7), st.randoms())
def test_layers_add_up_to_the_net_cost_in_any_row_order(rows, threshold, atypical, random):
    rows += [(1e5, cover, "train", 1.0) for cover in "ab"]

    def carried(rows):
        amounts, covers, samples, counts = zip(*rows, strict=True)
        claims = claims_of(amounts, cover=covers, sample=samples, count_factor=counts).assign(amount=amounts)
        claims["ultimate"] = spread_recoveries(claims, claims["ultimate"])
        result = layered(claims, threshold=threshold, atypical={"above": atypical})
        return result.sort_values(["cover", "sample", "amount", "count_factor"], ignore_index=True)

    result = carried(rows)
    layers = result[["attritional", "excess", "atypical"]]
    assert (layers >= 0).all().all()
    assert list(layers.sum(axis=1)) == pytest.approx(list(result["ultimate"]))
    sums = result.groupby("cover")[["ultimate", "amount"]].sum()
    assert list(sums["ultimate"]) == pytest.approx(list(sums["amount"]))
    pd.testing.assert_frame_equal(carried(random.sample(rows, len(rows))), result)


def test_a_recovery_is_floored_and_spread_over_its_own_sample():
    claims = claims_of([300, 100, -100, 500], sample=["train", "train", "train", "test"])
    assert list(spread_recoveries(claims, claims["ultimate"])) == [225, 75, 0, 500]


def test_claims_that_add_up_to_less_than_nothing_are_refused():
    claims = claims_of([-300, 100])
    with pytest.raises(InputError, match="Check the sign"):
        spread_recoveries(claims, claims["ultimate"])


def test_nil_claims_are_left_out_of_the_frequency_unless_asked_for():
    assert list(layered(claims_of([0, 50]))["claim_count"]) == [0, 1]
    assert list(layered(claims_of([0, 50]), count_nil=True)["claim_count"]) == [1, 1]


def test_late_reports_are_more_claims_not_larger_ones():
    result = layered(claims_of([1350, 1800], count_factor=1.5), threshold=1000)
    assert list(result["claim_count"]) == [1.5, 1.5]
    assert list(result["excess"]) == [0, 300]


def test_an_atypical_claim_leaves_the_models_whole_at_its_segments_amount():
    claims = claims_of([600, 600, 2000], trade=["shop", "mill", "mill"])
    result = layered(claims, threshold=100, atypical={"above": 1000, "by": "trade", "levels": {"shop": 500}})
    assert result[["claim_count", "attritional", "excess", "atypical"]].to_numpy().tolist() == [
        [0, 0, 0, 600],
        [1, 100, 500, 0],
        [0, 0, 0, 2000],
    ]


def test_a_cover_overrules_only_what_it_sets():
    claims = claims_of([500, 500, 5000], cover=list("abb"))
    result = layered(claims, threshold=100, atypical={"above": 1000}, covers={"b": {"threshold": 400}})
    assert list(result["attritional"]) == [100, 400, 0]


def test_ten_thousand_of_2016_is_10490_45_in_2018():
    claims = pd.DataFrame({"cover": "all", "year": [2016, 2018]})
    factors = index_factors(claims, Indexation(index={2016: 942.0, 2018: 988.2}))
    assert list((10_000 * factors).round(2)) == [10_490.45, 10_000]


def test_a_rate_extends_an_index_and_a_cover_may_have_its_own():
    claims = pd.DataFrame({"cover": list("aab"), "year": [2019, 2020, 2020]})
    settings = Indexation(
        index={2020: 100, 2021: 150}, rate=0.1, target_year=2022, covers={"b": {"index": {}, "rate": 0.2}}
    )
    assert list(index_factors(claims, settings)) == pytest.approx([1.65 * 1.1, 1.65, 1.44])


@pytest.mark.parametrize(("year", "words"), [(2017, "no value for 2017"), (np.nan, "have no year")])
def test_a_claim_that_cannot_be_indexed_stops_the_run(year, words):
    with pytest.raises(InputError, match=words):
        index_factors(pd.DataFrame({"cover": "all", "year": [year]}), Indexation(index={2016: 1, 2018: 2}))


@pytest.mark.parametrize(
    ("shape", "spread", "warned"), [(0.9, "auto", True), (0.9, "risk", False), (0.2, "auto", False)]
)
def test_a_heavy_tail_that_has_not_yet_struck_gets_a_warning(shape, spread, warned):
    """Even quantiles of a Pareto law: with a shape of 0.9, their mean falls far short of the true one."""
    claims = claims_of(1000 * ((np.arange(2000) + 0.5) / 2000) ** -shape)
    settings = LargeLosses(threshold=claims["amount"].quantile(0.95), spread=spread)
    found = layer_claims(claims, claims, settings, {}, count_nil=False, seed=0)
    assert any("may have been lucky" in text for text in doubts(found.claims, settings)) == warned
