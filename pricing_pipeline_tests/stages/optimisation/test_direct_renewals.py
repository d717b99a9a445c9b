"""The direct insurer's real offers, from the file through the lapse model to the prices."""

import pandas as pd
import pytest

from pricing_pipeline_tests.support import build, real_study


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    return build(real_study("direct_renewals", tmp_path_factory.mktemp("direct")), "report")


def test_direct_renewals_is_observational_and_the_report_shows_the_wrong_sign(tables):
    def table(name):
        return tables(name).frame()

    assert table("renewals")["lapsed"].mean() == pytest.approx(0.1281, abs=0.00005)
    slopes = table("price_slopes").set_index("held_constant")
    assert slopes["slope"]["nothing"] == pytest.approx(-0.78, abs=0.005)
    assert tuple(slopes.loc["polholder_BMCevol"]) == pytest.approx((1.38, 0.39), abs=0.005)
    assert slopes["slope"].iloc[-1] == pytest.approx(1.9, abs=0.2)
    book = table("elasticity_tables").query("factor == 'portfolio'").squeeze()
    assert (book["elasticity"] > 0, book["evidence"]) == (True, "observational")
    areas = table("lapse_fits").set_index("sample")["auc"]
    assert areas["test"] >= 0.60
    assert areas["train"] == pytest.approx(0.63, abs=0.02)
    assert len(table("policy_elasticities")) == 23_060
    assert "prim_box" in set(table("elasticity_tables")["factor"])
    assert "The uncontrolled slope has the wrong sign" in tables("report").text()


def test_the_direct_insurers_study_runs_from_file_to_offers(tables):
    offers = pd.read_csv(tables("renewal_offers_csv").path)
    prices = tables("optimised_premiums").frame()
    gain = tables("price_scenarios").frame().set_index("scenario").loc["optimised"]
    assert len(offers) == 23_060
    assert (offers["optimised_premium"] / offers["offered_premium"] - 1).abs().max() <= 0.125 + 1e-12
    assert prices["retention"].mean() >= prices["baseline_retention"].mean() - 1e-12
    claimed = (prices["margin"] - prices["baseline_margin"]).sum()
    assert gain["gain"] + gain["optimism"] == pytest.approx(claimed)
    cut = prices[prices["optimised_premium"] < prices["offered_premium"]]
    assert len(cut) and (cut["optimised_premium"] >= cut["technical_premium"]).all()
    asked = prices["optimised_premium"].sum() / prices["offered_premium"].sum() - 1
    assert (
        f"{asked:+.1%}"
        in tables("findings").frame().set_index("label").loc["Change in renewal offers", "value"]
    )
    assert 0 < gain["gain_lower"] < gain["gain"] < gain["gain_upper"]
    headline = tables("findings").frame().set_index("label").loc["Gain from optimised offers", "detail"]
    assert "95% interval" in headline and "observational" in headline
    assert "no random test measured" in str(tables("offer_terms").stamp.notes)
