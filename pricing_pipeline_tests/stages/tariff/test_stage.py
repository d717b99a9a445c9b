"""The stage as a study file drives it: on small books, on the demo and on a real one."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_poisson_deviance

from pricing_pipeline.demo.motor import population
from pricing_pipeline.errors import InputError, PricingError
from pricing_pipeline.quoting.terms import CoverTariff
from pricing_pipeline_tests.modelling.books import book
from pricing_pipeline_tests.support import build, publish_directly, query, real_study, small_book, write_study


def test_awkward_names_and_levels_reach_the_tables_and_the_report_as_text(tmp_path):
    rows = book(3000).rename(columns={"age": "order", "region": "Région (2)", "noise": "year"})
    rows["Région (2)"] = rows["Région (2)"].replace({"north": "<b>O'Brien", "west": "=1+1"})
    roles = {"exposure": "exposure", "claim_count": "claim_count", "claim_amount": "ultimate"}
    study = {
        "holdout": {"share": 0},
        "contracts": {"source": "contracts.csv", "columns": roles},
        "factors": {
            "order": "numeric",
            "Région (2)": "categorical",
            "year": {"kind": "categorical", "protected": True},
        },
    }
    publish_directly(write_study(tmp_path, study, contracts=rows), tmp_path / "out")
    assert "<b>O'Brien" in set(query(tmp_path / "out", "SELECT level FROM glm_coefficients")["level"])
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Claim frequency by Région (2)" in page
    assert "That flatters them all" in page
    assert "<b>O" not in page


@pytest.mark.parametrize("changes", [{"factors": {}}, {}])
def test_a_tiny_book_is_published_with_a_warning(tmp_path, changes):
    publish_directly(small_book(tmp_path, policies=50, **changes), tmp_path / "out")
    assert (
        query(tmp_path / "out", "SELECT text FROM notes")["text"]
        .str.contains("too few claims to select")
        .any()
    )


def test_a_fit_that_does_not_converge_names_its_cover_and_publishes_nothing(tmp_path):
    with pytest.raises(PricingError, match=r'Cover "all".*did not converge'):
        publish_directly(small_book(tmp_path, tariff={"max_iterations": 1}), tmp_path / "out")
    assert not (tmp_path / "out" / "tariff.json").exists()


def test_a_misspelt_pair_is_refused(tmp_path):
    with pytest.raises(InputError, match=r'"regoin" is not a rating factor. Did you mean "region"'):
        build(small_book(tmp_path, tariff={"interactions": [["age", "regoin"]]}), "glm_fits")


@pytest.mark.parametrize("cover", ["liability", "damage"])
def test_the_demo_keeps_the_true_factors_and_the_planted_pair_and_drops_the_noise(demo, cover):
    kept = demo.query("SELECT model, factor FROM factor_tests WHERE retained AND cover = ?", cover)
    truth = demo.truth["covers"][cover]
    frequency = set(kept.loc[kept["model"] == "frequency", "factor"])
    assert frequency >= {*truth["frequency"], "bonus_malus", "driver_age x power_kw"}
    assert set(kept.loc[kept["model"] == "severity", "factor"]) >= set(truth["severity"])
    assert not kept["factor"].str.contains("|".join([*demo.truth["noise_factors"], "gender"])).any()


def test_the_demo_s_true_relativities_fall_inside_their_intervals(demo):
    fits = demo.query("SELECT * FROM glm_coefficients WHERE factor IN ('use', 'fuel', 'parking')")
    errors = []
    for (cover, model, factor), levels in fits.groupby(["cover", "model", "factor"]):
        true = demo.truth["covers"][cover].get(model, {}).get(factor)
        if true and model == "frequency":
            logs = np.array(
                [np.log([true[x] for x in level.split(", ")]).mean() for level in levels["level"]]
            )
            free = (levels["std_error"] > 0).to_numpy()
            errors += list((levels["estimate"] - logs + logs[~free])[free] / levels["std_error"][free])
    assert len(errors) >= 7
    assert np.sum(np.abs(errors) > 1.96) <= 2
    assert 0.3 < np.sqrt(np.mean(np.square(errors))) < 1.8


def test_the_demo_s_intervals_hold_most_true_premiums(demo):
    truth = population.simulate(
        demo.truth["policy_years"], np.random.default_rng(demo.truth["seed"])
    ).policies
    rows = demo.query(
        "SELECT policy_id, year, cover, lower, upper "
        "FROM technical_premiums JOIN contracts USING (contract_id)"
    ).merge(truth, on=["policy_id", "year"])
    assert len(rows) > len(truth)
    true = pd.Series(
        np.where(rows["cover"] == "damage", rows["true_premium_damage"], rows["true_premium_liability"])
    )
    assert 0.88 < true.between(rows["lower"], rows["upper"]).mean() < 0.995


def test_french_mtpl_nears_boosting_with_few_relativities_and_adds_up_to_its_losses(tmp_path):
    made = build(real_study("french_mtpl", tmp_path, tariff={"challengers": False}), "glm_fits")
    judged, full = (
        CoverTariff.model_validate_json(made("cover_tariffs").frame().set_index("tariff")["definition"][name])
        for name in ("judged", "full")
    )
    rows = made("loss_experience").frame().merge(made("contracts").frame(["contract_id", *full.factors]))
    held = rows[rows["sample"] == "test"]
    expected = judged.price(held)["frequency"].to_numpy() * held["exposure"]
    assert 100 * mean_poisson_deviance(held["claim_count"], expected) <= 23.56
    assert sum(len(term.labels) for term in full.terms) <= 1000
    earned = full.price(rows)["technical_premium"] @ rows["exposure"]
    assert earned == pytest.approx(60_697_930.68 - 788_714.18, rel=1e-3)
