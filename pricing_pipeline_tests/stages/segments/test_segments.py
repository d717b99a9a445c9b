import duckdb
import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.demo.motor import population, risk
from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline.stages.segments.covering import as_book, find_segments
from pricing_pipeline.stages.segments.settings import SegmentSettings
from pricing_pipeline.stages.segments.validation import held_out
from pricing_pipeline_tests.support import build, real_data, write_study

FACTORS = {"age": "numeric", "region": "categorical", "sex": {"kind": "categorical", "protected": True}}
ROLES = {"lapsed": "left", "current_premium": "charged", "technical_premium": "cost"}
CONTRACT_ROLES = {
    "policy_id": "id",
    "year": "year",
    "premium": "paid",
    "claim_count": "claims",
    "claim_amount": "cost",
}


def offers(size=3000):
    """The young of the north cost half as much again as they pay for, and men a fifth more."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "age": rng.integers(18, 70, size),
            "region": rng.choice(["north", "south", "l'ouest"], size),
            "sex": rng.choice(["F", "M"], size),
            "charged": rng.uniform(200, 800, size).round(2),
        }
    )
    elr = 0.7 * np.where(frame.eval("age < 35 and region == 'north'"), 1.5, 1) * rng.lognormal(0, 0.05, size)
    return frame.assign(
        cost=(frame["charged"] * elr * np.where(frame["sex"] == "M", 1.2, 1)).round(2),
        left=(rng.random(size) < np.where(frame["region"] == "south", 0.4, 0.1)).astype(int),
    )


def renewals_study(folder, frame, **changes):
    study = {"renewals": {"source": "offers.csv", "columns": ROLES}, "factors": FACTORS}
    return write_study(folder, study | changes, offers=frame)


def said(staged):
    return " ".join(note.text for note in staged.stamp.notes)


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    return build(renewals_study(tmp_path_factory.mktemp("planted"), offers()), "report")


def test_a_planted_segment_is_found_without_the_protected_factor(planted):
    frame, boxes = offers(), planted("prim_boxes").frame()
    assert boxes["rule"][0] == '"age" <= 34 AND "region" = \'north\''
    assert not boxes["rule"].str.contains("sex").any()
    assert boxes["stability"][0] == 1
    inside = frame.query("age < 35 and region == 'north'")
    fair = inside["cost"].sum() * frame["charged"].sum() / frame["cost"].sum()
    assert boxes["money_at_stake"][0] == pytest.approx(fair - inside["charged"].sum())
    assert "age is 34 or less and region is north" in planted("report").text()


def test_rules_select_the_members_from_expected_loss_ratios(planted):
    policies, members = planted("expected_loss_ratios").frame(), planted("prim_members").frame()
    for direction, boxes in planted("prim_boxes").frame().groupby("direction"):
        taken = set()
        for box in boxes.itertuples():
            chosen = set(duckdb.from_df(policies).filter(box.rule).df()["policy_id"]) - taken
            assert chosen == set(
                members.query(f"direction == '{direction}' and box == {box.box}")["policy_id"]
            )
            assert len(chosen) == box.policies
            taken |= chosen


def test_descriptive_tables_match_pandas(planted):
    frame = offers()
    sums = frame.groupby(["region", "sex"])[["cost", "charged"]].sum()
    pairs = planted("elr_by_pair").frame().query("factor == 'region' and other_factor == 'sex'")
    assert pairs["elr"].tolist() == pytest.approx((sums["cost"] / sums["charged"]).tolist())
    inside = frame.eval("age < 35 and region == 'north'")
    north = (
        planted("prim_frequencies").frame().query("direction == 'under_priced' and level == 'north'").iloc[0]
    )
    assert north["ratio"] == pytest.approx(1 / (frame["region"][~inside] == "north").mean())


def test_dissimilarity_is_the_share_that_lies_between_two_boxes(tmp_path):
    frame = offers()
    frame["cost"] = frame["charged"] * np.select([frame["age"] < 25, frame["age"] >= 60], [2, 0.3], 1)
    study = renewals_study(tmp_path, frame, segments={"boxes": 1})
    apart = build(study, "prim_boxes")("prim_dissimilarities").frame()
    assert apart["dissimilarity"].tolist() == pytest.approx([frame["age"].between(25, 59).mean()])


def test_lapse_as_the_target_weighted_by_premium_and_without_a_factor(tmp_path):
    settings = {"target": "lapse", "weights": "premium", "without": "age", "boxes": 1}
    box = (
        build(renewals_study(tmp_path, offers(), segments=settings), "prim_boxes")("prim_boxes")
        .frame()
        .iloc[0]
    )
    south = offers().query("region == 'south'")
    assert (box["direction"], box["description"]) == ("high_lapse", "region is south")
    assert box["mean"] == pytest.approx(np.average(south["left"], weights=south["charged"]))


def test_aiming_at_the_extreme_finds_the_core_of_a_slope(tmp_path):
    frame = offers().eval("cost = charged * age / 50")
    means = {}
    for aim in ("whole", "extreme"):
        study = renewals_study(tmp_path, frame, segments={"aim": aim, "boxes": 1, "min_support": 0.03})
        means[aim] = build(study, "prim_boxes")("prim_boxes").frame()["test_mean"][0]
    assert means["extreme"] > 1.33 > means["whole"]


@pytest.mark.parametrize("target", ["elr", "loss_ratio", "lapse"])
def test_pure_noise_gives_no_segment(target):
    found = 0
    for seed in range(10):
        rng, size = np.random.default_rng(seed), 3000
        factors = pd.DataFrame({"a": rng.random(size), "b": rng.integers(0, 40, size)})
        factors["c"] = rng.choice(list("abcdefghijkl"), size)
        policies = pd.DataFrame(
            {
                "elr": rng.lognormal(0, 0.5, size),
                "claim_amount": rng.poisson(0.08, size) * rng.lognormal(7, 1.2, size),
                "current_premium": 300.0,
                "earned_premium": rng.uniform(50, 500, size),
                "lapsed": rng.random(size) < 0.1,
                "sample": np.where(rng.random(size) < 0.2, "test", "train"),
            }
        )
        settings = SegmentSettings(target=target, aim=["whole", "extreme"][seed % 2])
        found += len(find_segments(as_book(policies, factors, settings), settings, seed).segments)
    assert found == 0


def test_a_segment_is_never_under_priced_by_count_and_over_priced_in_money(tmp_path):
    frame = offers()
    north, large = frame["region"] == "north", frame.index % 10 == 0
    frame["charged"] = np.where(large, 10_000, 100)
    frame["cost"] = frame["charged"] * np.where(north, np.where(large, 0.5, 1.2), 0.7)
    boxes = build(renewals_study(tmp_path, frame), "prim_boxes")("prim_boxes")
    assert boxes.frame().empty
    assert "leans the other way in money" in said(boxes)


def test_the_hold_out_interval_covers_the_true_mean_95_times_in_100():
    rng = np.random.default_rng(0)
    tests = [
        held_out(rng.gamma(9, 1 / 9, 800), rng.gamma(3, size=800), rng.random(800) < 0.2) for _ in range(1000)
    ]
    assert np.mean([abs(test.mean - 1) < 1.96 * test.std_error for test in tests]) == pytest.approx(
        0.95, abs=0.02
    )


def test_the_demos_planted_segments_are_recovered(tmp_path):
    policies = population.simulate(30_000, np.random.default_rng(3)).policies.query("year == 2025")
    frame = policies.rename(columns={"premium": "charged", "true_premium": "cost"}).assign(left=0)
    factors = dict.fromkeys(["driver_age", "vehicle_age", "power_kw", "bonus_malus"], "numeric")
    factors |= dict.fromkeys(["fuel", "use", "parking", "colour"], "categorical")
    study = renewals_study(tmp_path, frame, factors=factors, segments={"boxes": 1})
    boxes = build(study, "prim_boxes")("prim_boxes").frame()
    for rule, (truth, _) in zip(boxes["rule"], risk.MISPRICED, strict=True):
        assert len(duckdb.from_df(frame).filter(rule)) == len(frame.query(truth))


def test_the_default_demo_reports_its_planted_segments(demo):
    for direction, truth in zip(
        ["under_priced", "over_priced"], demo.truth["mispriced_segments"], strict=True
    ):
        rule = demo.query("SELECT rule FROM prim_boxes WHERE direction = ? AND box = 1", direction)["rule"][0]
        both, either = (f"count_if(({rule}) {word} ({truth['rule']}))" for word in ("AND", "OR"))
        overlap = demo.query(f"SELECT {both} / {either} AS overlap FROM expected_loss_ratios")["overlap"][0]
        # The two planted errors cancel where they meet, so a box may rightly leave that corner out.
        assert overlap > 0.8


def test_direct_renewals_has_its_published_loss_ratios_and_reaches_the_top_box(tmp_path):
    frame = pd.read_csv(real_data("direct_renewals/renewals.csv"))
    factors = frame.filter(regex="^(polholder|policy|vehicl)_").drop(columns="polholder_gender")
    study = renewals_study(
        tmp_path,
        frame.rename(columns={"lapse": "left", "prem_last": "charged", "prem_pure": "cost"}),
        factors={name: "categorical" if kind == "O" else "numeric" for name, kind in factors.dtypes.items()},
        holdout={"share": 0},
        segments={"boxes": 1},
    )
    made = build(study, "elr_by_factor", "prim_boxes")
    book, boxes = made("elr_by_factor").frame().iloc[0], made("prim_boxes").frame()
    assert (round(book["elr"], 4), round(book["mean_elr"], 4)) == (0.9353, 0.9599)
    assert boxes["mean"][0] >= 1.465
    assert boxes["mean"][1] <= 0.796
    assert boxes["test_mean"].isna().all()


@pytest.mark.parametrize("target", ["elr", "loss_ratio"])
def test_the_tariff_reveals_a_flat_premium_and_bad_premiums_are_listed(tmp_path, target):
    rng, size = np.random.default_rng(2), 4000
    book = pd.DataFrame({"id": range(size), "region": rng.choice(["north", "south"], size), "flat": "x"})
    book = pd.concat([book.assign(year=2023, paid=350.0), book[100:].assign(year=2024, paid=400.0)])
    book.loc[book.eval("year == 2024 and id < 103"), "paid"] = 0
    book["claims"] = rng.poisson(np.where(book["region"] == "north", 0.4, 0.2))
    book["cost"] = (book["claims"] * rng.gamma(5, 200, len(book))).round(2)
    study = {
        "contracts": {"source": "book.csv", "columns": CONTRACT_ROLES},
        "factors": {"region": "categorical", "flat": "categorical"},
        "segments": {"target": target},
    }
    made = build(write_study(tmp_path, study, book=book), "prim_boxes")
    assert made("prim_boxes").frame()["description"].tolist() == ["region is north", "region is south"]
    assert "leaves out flat" in said(made("prim_boxes"))
    assert set(made("expected_loss_ratios").frame()["current_premium"]) == {400}
    assert made("policies_without_elr").frame()["reason"].value_counts().to_dict() == {
        "not in the latest year": 100,
        "current premium of zero or less": 3,
    }


@pytest.mark.parametrize("factor", ["past_claims", "age"])
def test_past_claims_do_not_choose_the_segment_that_they_count_in(tmp_path, factor):
    """Every policy has the same risk and the same premium, so no segment is mispriced."""
    rng, policies, years = np.random.default_rng(4), 4000, 4
    book = pd.DataFrame(
        {"id": np.arange(policies).repeat(years), "year": np.tile(range(2021, 2025), policies)}
    )
    book["claims"] = rng.poisson(0.2, len(book))
    book["past_claims"] = book.groupby("id")["claims"].cumsum() - book["claims"]
    book["age"] = book["year"] - 2000 + book["id"] % 40
    book = book.assign(cost=book["claims"] * rng.gamma(5, 200, len(book)).round(), paid=300)
    study = {
        "contracts": {"source": "book.csv", "columns": CONTRACT_ROLES},
        "factors": {factor: "numeric"},
        "segments": {"target": "loss_ratio"},
    }
    made = build(write_study(tmp_path, study, book=book), "prim_boxes")
    assert made("prim_boxes").frame().empty
    counted = book if factor == "age" else book.query("year == 2024")
    totals = made("expected_loss_ratios").frame()[["claim_amount", "earned_premium"]].sum()
    assert totals.tolist() == pytest.approx(counted[["cost", "paid"]].sum().tolist())
    assert ("Claims move" in said(made("expected_loss_ratios"))) == (factor == "past_claims")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (offers(25), "No segment was sought: that takes 40 training policies"),
        (offers(300), "min_support is raised"),
        (offers(300).assign(age=30, region="north"), "no factor is left"),
        (offers(300).assign(cost=None), "No segment was sought"),
        (offers(5000).assign(region=[f"r{n}" for n in range(5000)]), "region has 5,000 levels"),
    ],
)
def test_a_thin_or_awkward_book_gets_a_clear_outcome(tmp_path, frame, message):
    made = build(renewals_study(tmp_path, frame, segments={"boxes": 1}), "prim_boxes", "elr_by_factor")
    assert message in said(made("prim_boxes"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"without": "agee"}, 'Did you mean "age"'),
        ({"target": "loss_ratio"}, "needs contracts with their premiums"),
        ({"weights": "exposure"}, "renewals have no exposure"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        load_study(renewals_study(tmp_path, offers(10), segments=settings))
