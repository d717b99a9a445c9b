import duckdb
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricing_pipeline import InputError, find_boxes
from pricing_pipeline.stages.segments.coding import code_factors
from pricing_pipeline.stages.segments.prim import start_search
from pricing_pipeline_tests.support import real_data

SEEDS = st.integers(0, 2**32 - 1)
AWKWARD_LEVELS = np.array(["O'Brien", 'say "hi"', "missing", "", "NULL", "01", "1", "<b>", "a\\", None])


def awkward_frame(rng, size):
    def with_blanks(values):
        return np.where(rng.random(size) < 0.15, np.nan, values)

    return pd.DataFrame(
        {
            "order": with_blanks(rng.integers(-3, 4, size)),
            'Région "2"': rng.choice(AWKWARD_LEVELS, size),
            "fine": with_blanks(rng.normal(size=size) * 10.0 ** rng.integers(-20, 20)),
            "close": rng.choice([0.1 + 0.2, 0.3, np.nextafter(0.3, 0), 1 / 3], size),
            "single": (rng.integers(0, 6, size) / 10).astype("float32"),
            "rank": pd.Categorical(
                rng.choice(np.array(["S", "M", "L'", None]), size), ["S", "M", "L'"], True
            ),
            "flag": rng.random(size) < 0.5,
            "count": pd.array(with_blanks(rng.integers(0, 3, size))).astype("Int64"),
        }
    )


def selected(frame, rule):
    return duckdb.from_df(frame).project(f"coalesce({rule}, false) AS hit").df()["hit"].to_numpy()


@settings(max_examples=60)
@given(SEEDS, st.sampled_from([12, 200, 1500]), st.sampled_from(["max", "min"]), st.booleans())
def test_each_rule_selects_exactly_the_counted_rows(seed, size, direction, weighted):
    rng = np.random.default_rng(seed)
    frame = awkward_frame(rng, size).sample(rng.integers(1, 9), axis="columns", random_state=rng)
    target, weights = rng.normal(size=size), rng.gamma(2, size=size) if weighted else np.ones(size)
    boxes = find_boxes(frame, target, weights=weights, direction=direction, min_support=0.08, boxes=3)
    assert len(boxes)
    left = np.ones(size, dtype=bool)
    for box in boxes.itertuples():
        rows = selected(frame, box.rule) & left
        assert rows.sum() == box.policies
        assert np.average(target[rows], weights=weights[rows]) == pytest.approx(box.mean)
        assert weights[rows].sum() / weights.sum() == pytest.approx(box.support)
        assert box.support >= 0.08 - 1e-6
        left &= ~rows


@given(SEEDS, st.sampled_from([0.05, 0.2, 0.4]), st.booleans())
def test_a_single_peel_matches_brute_force(seed, alpha, per_support):
    rng = np.random.default_rng(seed)
    size = 40
    frame = awkward_frame(rng, size)[["order", 'Région "2"', "fine"]]
    target, weights = rng.normal(size=size), rng.integers(1, 4, size).astype(float)
    cuts = [values.isna() for _, values in frame.items()]
    cuts += [frame['Région "2"'] == level for level in AWKWARD_LEVELS]
    for values in (frame["order"], -frame["order"], frame["fine"], -frame["fine"]):
        tails = [values <= edge for edge in np.unique(values.dropna())]
        cuts += [tail for tail in tails if weights[tail].sum() >= alpha * weights.sum()][:1]

    def mean_left(cut):
        return np.average(target[~cut], weights=weights[~cut])

    def merit(cut):
        gain = mean_left(cut) - np.average(target, weights=weights)
        return gain / weights[cut].sum() if per_support else gain

    best = max((cut.to_numpy() for cut in cuts if cut.any()), key=merit)
    search = start_search(code_factors(frame), target, weights, per_support)
    assert search.coded.inside(search.peel((alpha,), least=1).box(1)).tolist() == (~best).tolist()


@given(SEEDS)
def test_whole_number_weights_equal_repeated_rows_in_any_order(seed):
    rng = np.random.default_rng(seed)
    frame, target, weights = awkward_frame(rng, 1400), rng.normal(size=1400), rng.integers(1, 5, 1400)
    repeated = rng.permutation(np.repeat(np.arange(1400), weights))
    weighted = find_boxes(frame, target, weights=weights, min_support=0.05, boxes=2)
    plain = find_boxes(frame.iloc[repeated], target[repeated], min_support=0.05, boxes=2)
    pd.testing.assert_frame_equal(weighted.drop(columns="policies"), plain.drop(columns="policies"))


@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=50))
def test_a_number_is_coded_by_its_rank(values):
    column = pd.Series(values)
    codes = code_factors(column.to_frame("x")).by_factor[0]
    assert codes.tolist() == column.rank(method="dense").fillna(0).tolist()


def test_pasting_gives_back_what_peeling_took_too_much_of():
    grid = pd.MultiIndex.from_product([range(50), range(50), list("abc")], names=list("xyz")).to_frame(False)
    planted = grid["x"].between(11, 23) & (grid["y"] >= 37)
    box = find_boxes(grid, planted, min_support=planted.mean()).iloc[0]
    assert box["rule"] == '"x" BETWEEN 11 AND 23 AND "y" >= 37'
    assert box["description"] == "x is 11 to 23 and y is 37 or more"


def test_first_boxes_on_direct_renewals_reach_the_reference_means():
    offers = pd.read_csv(real_data("direct_renewals/renewals.csv"))
    elr = offers["prem_pure"] / offers["prem_last"]
    factors = offers.filter(regex="^(polholder|policy|vehicl)_").drop(columns="polholder_gender")
    assert find_boxes(factors, elr)["mean"][0] >= 1.465
    assert find_boxes(factors, elr, direction="min")["mean"][0] <= 0.796
    assert find_boxes(factors.drop(columns="polholder_BMCevol"), elr)["mean"][0] >= 1.03


@pytest.mark.parametrize("direction", ["max", "min"])
def test_a_factor_with_5000_levels_gives_an_exact_rule(direction):
    rng = np.random.default_rng(0)
    codes = np.concatenate([np.arange(5000), rng.integers(0, 10, 5000)])
    frame = pd.DataFrame({"garage": codes.astype(str)})
    box = find_boxes(frame, (codes == 3) - (codes >= 10) * 1.0, direction=direction, min_support=0.04).iloc[0]
    assert selected(frame, box["rule"]).sum() == box["policies"]
    assert box["mean"] == (1 if direction == "max" else -1)


def test_constant_factors_or_a_constant_target_give_no_box():
    frame = pd.DataFrame({"same": 1.0, "blank": np.nan, "text": "a"}, index=range(50))
    assert find_boxes(frame, np.arange(50)).empty
    assert find_boxes(frame.assign(x=range(50)), np.full(50, 0.1)).empty
    assert list(find_boxes(frame, np.zeros(50)))[:5] == ["box", "rule", "policies", "support", "mean"]


def test_a_reordered_series_is_matched_by_label():
    frame = pd.DataFrame({"x": range(10)})
    assert find_boxes(frame, frame["x"][::-1], min_support=0.2)["rule"][0] == '"x" >= 8'


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"target": [1, np.inf, np.nan]}, "blank or infinite in 2 rows"),
        ({"target": [1, 2]}, "for 3 rows"),
        ({"weights": [1, -1, 1]}, "zero or more"),
        ({"direction": "up"}, '"max" or "min"'),
        ({"min_support": 5}, "between 0 and 1"),
        ({"factors": pd.DataFrame({"x": []})}, "at least one row"),
        ({"factors": pd.DataFrame({"x": pd.date_range("2020", periods=3)})}, "numbers or text"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        find_boxes(**{"factors": pd.DataFrame({"x": [1, 2, 3]}), "target": [1, 2, 3]} | changes)
