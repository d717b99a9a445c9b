import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, CoxTimeVaryingFitter, KaplanMeierFitter
from lifelines.statistics import multivariate_logrank_test
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

from pricing_pipeline.stages.value.attributes import Attribute
from pricing_pipeline.stages.value.survival import cox
from pricing_pipeline.stages.value.survival.analysis import analyse, tables_of
from pricing_pipeline.stages.value.survival.cox import fit_cox, schoenfeld_tests
from pricing_pipeline.stages.value.survival.curves import kaplan_meier, log_rank
from pricing_pipeline_tests.support import build, real_study

FACTORS = [Attribute("group"), Attribute("size", numeric=True)]


def subjects(count=1500, early=2.0, late=2.0, seed=0):
    """Group b's hazard is `early` times a's until time 5, and `late` times after. Times are tied."""
    rng = np.random.default_rng(seed)
    b, size = rng.random(count) < 0.45, rng.normal(size=count)
    budget = rng.exponential(size=count) / (0.08 * np.exp(0.3 * size))
    before, after = np.where(b, early, 1), np.where(b, late, 1)
    time = np.where(budget < 5 * before, budget / before, 5 + (budget - 5 * before) / after)
    seen = rng.uniform(1, 25, count)
    columns = {"duration": np.ceil(4 * np.minimum(time, seen)) / 4, "event": time <= seen, "entry": np.nan}
    return pd.DataFrame(columns | {"group": np.where(b, "b", "a"), "size": size})


def entering_late(rows):
    entry = np.random.default_rng(1).uniform(0, 3, len(rows))
    return rows.assign(entry=entry)[entry < rows["duration"]]


def matrix(rows):
    return np.c_[rows["group"] == "b", rows["size"]]


def analysed(rows, factors=FACTORS):
    found = analyse("test", rows, factors, episode=5, seed=0)
    return found, *tables_of({"durations": found})


def test_the_us_surrenders_have_their_check_values(tmp_path):
    table = build(real_study("us_surrenders", tmp_path), "survival_curves")
    curve = table("survival_curves").frame().query("factor == 'all'").set_index("time")["survival"]
    assert curve.asof([4.0, 20.0, 40.0]).tolist() == pytest.approx([0.9201, 0.7559, 0.6190], abs=5e-5)
    plain = table("hazard_ratios").frame().query("model == 'cox'")
    assert plain["level"].tolist() == ["Male", "Smoker", "per unit"]
    assert plain["coefficient"].tolist() == pytest.approx([0.11035, -0.14533, 0.17693], abs=5e-6)
    assert plain["std_error"].tolist() == pytest.approx([0.01901, 0.02000, 0.00789], abs=5e-6)


@pytest.mark.parametrize("rows", [subjects(), entering_late(subjects())], ids=["from 0", "late entries"])
def test_curves_tests_and_cox_match_statsmodels(rows):
    entry = None if rows["entry"].isna().all() else rows["entry"].to_numpy()
    time, event = rows["duration"].to_numpy(), rows["event"].to_numpy()
    theirs, ours = SurvfuncRight(time, event, entry=entry), kaplan_meier(rows).query("events > 0")
    assert ours["survival"].tolist() == pytest.approx(theirs.surv_prob)
    spread = 1.959964 * theirs.surv_prob_se / theirs.surv_prob / -np.log(theirs.surv_prob)
    assert ours["lower"].tolist() == pytest.approx(theirs.surv_prob ** np.exp(spread), rel=1e-5)
    statistic, _ = survdiff(time, event, rows["group"].to_numpy(), entry=entry)
    assert log_rank(rows, pd.Categorical(rows["group"])) == pytest.approx((statistic, 1))
    fit, peer = fit_cox(rows, matrix(rows)), PHReg(time, matrix(rows), event, entry, ties="efron").fit()
    assert np.r_[fit.coefficients, fit.std_errors] == pytest.approx(np.r_[peer.params, peer.bse], abs=1e-5)


@pytest.mark.parametrize("rows", [subjects(), subjects(20).assign(event=True)], ids=["censored", "all end"])
def test_greenwoods_band_matches_lifelines(rows):
    ours = kaplan_meier(rows)
    theirs = KaplanMeierFitter().fit(rows["duration"], rows["event"], ours["time"]).confidence_interval_
    assert ours[["lower", "upper"]].to_numpy() == pytest.approx(theirs.to_numpy())


def test_log_rank_on_several_groups_matches_lifelines():
    rows = subjects()
    groups = pd.qcut(rows["size"], 4).array
    expected = multivariate_logrank_test(rows["duration"], groups.codes, rows["event"]).test_statistic
    assert log_rank(rows, groups) == pytest.approx((expected, 3))


@pytest.mark.parametrize(
    ("entry", "duration", "event", "survival"),
    [
        ([0, 0, 1, 1], [1, 2, 2, 2], [1, 0, 0, 0], [0.5, 0.5]),
        ([0, 5, 5, 5, 5], [1, 6, 7, 8, 9], [0, 1, 1, 1, 0], [0.75, 0.5, 0.25, 0.25]),
        ([0, 5, 5, 5], [1, 6, 7, 8], [1, 1, 1, 0], [0, 0, 0, 0]),
        ([None, None], [0, 0], [1, 0], [0.5]),
    ],
    ids=["entering at an event", "nobody at risk for a while", "all gone before others enter", "time 0"],
)
def test_awkward_risk_sets(entry, duration, event, survival):
    rows = pd.DataFrame({"entry": entry, "duration": duration, "event": event}, dtype=float)
    assert kaplan_meier(rows.astype({"event": bool}))["survival"].tolist() == pytest.approx(survival)


def test_schoenfeld_is_the_score_test_of_a_time_varying_term():
    """The reference splits every subject at each event time, and takes statsmodels' score and Hessian."""
    rows = entering_late(subjects(250, early=3, late=0.5))
    curve = kaplan_meier(rows).query("events > 0")
    spells = pd.concat(
        rows[(rows["entry"] < t) & (rows["duration"] >= t)].assign(time=t, clock=1 - before)
        for t, before in zip(curve["time"], [1, *curve["survival"]], strict=False)
    )
    x = np.c_[matrix(spells), matrix(spells) * spells[["clock"]].to_numpy()]
    ends = (spells["event"] & (spells["duration"] == spells["time"])).to_numpy()
    peer = PHReg(spells["time"].to_numpy(), x, ends, strata=spells["time"].to_numpy(), ties="efron")
    beta = fit_cox(rows, matrix(rows)).coefficients
    score, information = peer.score(np.r_[beta, 0, 0]), -peer.hessian(np.r_[beta, 0, 0])
    expected = [
        score[at] @ np.linalg.solve(information[np.ix_(at, at)], score[at])
        for at in ([0, 1, 2, 3], [0, 1, 2])
    ]
    assert schoenfeld_tests(rows, matrix(rows), beta, [[0, 1], [0]]) == pytest.approx(expected, rel=1e-3)


def test_a_planted_change_of_effect_is_found_and_measured():
    rows = subjects(3000, early=2.5, late=0.6)
    _, _, tests, ratios = analysed(rows)
    p = tests.set_index(["test", "factor"])["p_value"]
    assert max(p["schoenfeld", "group"], p["episodes", "all"]) < 1e-10
    assert p["separate_strata", "group"] > 0.05
    assert set(ratios.dropna(subset="from_time")["factor"]) == {"group"}
    episodes = ratios.query("model == 'extended' and factor == 'group'")
    planted = np.log(np.where(episodes["from_time"] < 5, 2.5, 0.6))
    assert len(episodes) > 1
    assert ((episodes["coefficient"] - planted).abs() < 3 * episodes["std_error"]).all()
    peer = PHReg(rows["duration"], rows[["size"]], rows["event"], strata=rows["group"], ties="efron").fit()
    stratified = ratios.query("model == 'stratified'")
    assert stratified["coefficient"].tolist() == pytest.approx(peer.params, abs=1e-5)
    assert stratified["stratified_by"].tolist() == ["group"]


def test_the_extended_model_matches_lifelines_time_varying_fit():
    rows = subjects(600, early=3, late=0.5)
    rows = rows.assign(duration=rows["duration"].clip(upper=10), event=rows.eval("event and duration <= 10"))
    early = rows.assign(
        start=0, stop=rows["duration"].clip(upper=5), ended=rows.eval("event and duration <= 5")
    )
    late = rows.assign(start=5, stop=rows["duration"], ended=rows["event"]).query("duration > 5")
    spells = pd.concat([early, late], ignore_index=True)
    spells = spells.assign(
        early=spells.eval("group == 'b' and start == 0"), late=spells.eval("group == 'b' and start == 5")
    )
    peer = CoxTimeVaryingFitter().fit(spells[["start", "stop", "ended", "size", "early", "late"]], "ended")
    found = analysed(rows)[3].query("model == 'extended'")
    assert found["coefficient"].tolist() == pytest.approx(peer.params_.tolist(), abs=1e-4)


def test_proportional_hazards_get_no_further_model():
    assert set(analysed(subjects())[3]["model"]) == {"cox"}


def test_a_group_with_no_events_has_a_flat_curve_and_no_hazard_ratio():
    rows = subjects(400)
    quiet = rows.head(30).assign(group="c", event=False)
    found, curves, _, ratios = analysed(pd.concat([rows, quiet], ignore_index=True))
    assert curves.query("level == 'c'")["survival"].tolist() == [1]
    assert "group has no event at c" in found.warnings[0]
    assert ratios["coefficient"].tolist() == pytest.approx(fit_cox(rows, matrix(rows)).coefficients)


def test_with_no_event_at_all_no_model_is_fitted():
    found, curves, tests, ratios = analysed(subjects(50).assign(event=False))
    assert "there is no event" in found.warnings[0]
    assert (curves["survival"].tolist(), len(tests), len(ratios)) == ([1], 0, 0)


def test_every_model_is_the_one_that_lifelines_fits(monkeypatch):
    def by_lifelines(subjects, x, stratum):
        times = {name: subjects[name].to_numpy() for name in ("duration", "event")}
        frame = pd.DataFrame(x).add_prefix("x").assign(stratum=stratum, **times)
        fit = CoxPHFitter().fit(frame, "duration", "event", strata="stratum")
        return fit.params_.to_numpy(), fit.standard_errors_.to_numpy(), fit.log_likelihood_

    rows = subjects(early=2.5, late=0.6)
    _, _, *found = analysed(rows)
    monkeypatch.setattr(cox, "_newton", by_lifelines)
    _, _, *expected = analysed(rows)
    assert set(found[1]["model"]) == {"cox", "stratified", "extended"}
    for ours, theirs in zip(found, expected, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("entry", [np.nan, 0])
@pytest.mark.parametrize("count", [12, 400])
def test_a_fit_with_no_maximum_is_reported_and_not_published(count, entry):
    rows = subjects(count).assign(event=True, entry=entry)
    found, _, _, ratios = analysed(rows.assign(group=np.where(rows["duration"] < 4, "b", "a")))
    assert "did not converge" in found.warnings[0]
    assert ratios.empty


def test_a_small_table_that_lifelines_gives_up_on_is_fitted():
    rng = np.random.default_rng(14)
    count = rng.choice([20, 50, 300])
    x = np.c_[rng.random(count) < 0.1, rng.lognormal(0, 2, count), rng.normal(size=count)]
    time, event = np.ceil(10 * rng.exponential(np.exp(-x @ [1.5, 0, 1]))), rng.random(count) < 0.6
    fit = fit_cox(pd.DataFrame({"duration": time, "event": event, "entry": np.nan}), x)
    peer = PHReg(time, x, event, ties="efron")
    assert peer.score(fit.coefficients) == pytest.approx(np.zeros(3), abs=1e-5)
    assert peer.loglike(fit.coefficients) == pytest.approx(fit.log_likelihood)


def test_a_copied_factor_is_named_and_dropped():
    rows = subjects(300)
    found, _, _, ratios = analysed(rows.assign(twin=rows["group"]), [*FACTORS, Attribute("twin")])
    assert "leaves out twin" in found.notes[0]
    assert set(ratios["factor"]) == {"group", "size"}
