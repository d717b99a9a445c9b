"""Deductibles, limits and large losses by risk. The books are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pricing_pipeline import InputError, load_tariff
from pricing_pipeline.demo.books import write_demo
from pricing_pipeline.demo.commercial import risk as commercial
from pricing_pipeline.stages.losses.net_amounts import settle_basis
from pricing_pipeline.stages.losses.size_laws import Claims, SizeLaw, best_law
from pricing_pipeline_tests.stages.losses.sized import deductible_study, heavy, net_cost, with_deductibles
from pricing_pipeline_tests.support import build, write_study


def quoted(made, risks):
    return load_tariff(made("tariff_json").path).quote(risks)["technical_premium"].to_numpy()


def test_limit_factors_and_deductible_credits_match_bahnemann():
    sizes, mean = SizeLaw("lognormal", np.log([2.4]), 7, 1, 0).curves(1e8)
    mean *= np.exp(7)

    def cost(deductible, limit):
        return mean * sizes.shares(np.array([mean]), np.array(deductible), np.array(limit))[0]

    basic = cost(0, 1e5)
    assert basic == pytest.approx(8896, rel=2e-3)
    assert cost(0, [5e5, 1e6, 2e6, 5e6]) / basic == pytest.approx([1.5316, 1.7249, 1.8815, 2.0288], rel=2e-3)
    assert 1 - cost([1e3, 2e3, 5e3, 1e4], 1e5) / basic == pytest.approx(
        [0.0741, 0.1249, 0.2328, 0.3535], rel=3e-3
    )


@pytest.mark.parametrize(
    "law", [stats.gamma(2, scale=500), stats.lomax(2.5, scale=1500), stats.weibull_min(0.7, scale=800)]
)
def test_the_law_is_found_through_truncation_and_censoring(law):
    rng = np.random.default_rng(0)
    size, deductible = law.rvs(9000, random_state=rng), rng.choice([100.0, 400.0], 9000)
    size, deductible = size[size > deductible], deductible[size > deductible]
    found = best_law(Claims(size.clip(max=4000), deductible, size > 4000, 0 * size))
    sizes, mean = found.curves(1e4)
    mean *= np.exp(found.level)
    ours = sizes.shares(np.array([mean]), np.array([100, 250, 800]), np.array(4000))[0]
    truth = np.array([law.expect(lambda x, low=low: min(x, 4000) - low, lb=low) for low in (100, 250, 800)])
    assert ours / ours[0] == pytest.approx(truth / truth[0], rel=0.03)


@pytest.mark.parametrize(
    ("amount", "changes"),
    [
        ("net", {}),
        ("gross", {"claim_amounts": "gross"}),
        ("net", {"factors": {"kind": "categorical", "ded": "categorical"}}),
    ],
    ids=["net", "gross", "with care unobserved"],
)
def test_net_prices_are_true_by_deductible_and_limit(tmp_path, amount, changes):
    risks, claims = with_deductibles()
    made = build(deductible_study(tmp_path, (risks, claims), amount, **changes), "technical_premiums")
    risks = risks.assign(price=quoted(made, risks), true=net_cost(risks))
    assert risks["price"].to_numpy() == pytest.approx(
        made("technical_premiums")
        .frame()
        .merge(made("contracts").frame())
        .sort_values("policy_id", key=lambda ids: ids.astype(int))["technical_premium"]
        .to_numpy()
    )
    for term in ("ded", "lim"):
        sums = risks.groupby(term)[["price", "true"]].sum()
        assert (sums["price"] / sums["true"]).to_numpy() == pytest.approx(1, abs=0.05)
    one = risks.iloc[[0] * 60].assign(ded=np.geomspace(1, 9000, 60))
    assert (np.diff(quoted(made, one)) < 0).all()
    assert (np.diff(quoted(made, one.assign(ded=500, lim=np.geomspace(600, 1e7, 60)))) >= 0).all()
    for unseen in (0, 1000, 3000) if "factors" not in changes else ():
        others = risks.assign(ded=unseen)
        assert quoted(made, others).sum() == pytest.approx(net_cost(others).sum(), rel=0.05)


def test_unpriced_selection_by_deductible_is_reported(tmp_path):
    made = build(
        deductible_study(tmp_path, with_deductibles(12_000), factors={"kind": "categorical"}), "glm_fits"
    )
    assert any("those with higher deductibles claim -" in note.text for note in made("glm_fits").stamp.notes)


def test_amounts_that_could_be_gross_stop_the_run_and_one_above_its_limit_is_named(tmp_path):
    tables = with_deductibles(3000)
    with pytest.raises(InputError, match="Set claim_amounts: gross, or net"):
        build(deductible_study(tmp_path, tables, "gross"), "ultimate_losses")
    made = build(deductible_study(tmp_path, tables, "gross", claim_amounts="net"), "ultimate_losses")
    assert any(
        "claims cost more than their limit" in note.text for note in made("ultimate_losses").stamp.notes
    )


@pytest.mark.parametrize("deductibles", [[500], [150, 500, 1500]])
@pytest.mark.parametrize(
    "law",
    [stats.lognorm(0.8, scale=1200), stats.lognorm(1.8, scale=1200), stats.gamma(2, scale=800)],
    ids=["narrow", "wide", "gamma"],
)
def test_whole_losses_stop_the_run_even_with_those_below_the_deductible(law, deductibles):
    rng = np.random.default_rng(0)
    loss, deductible = law.rvs(4000, random_state=rng), rng.choice(deductibles, 4000)
    whole = pd.DataFrame({"amount": loss, "deductible": deductible, "grossed_up": False})
    with pytest.raises(InputError, match="Set claim_amounts: gross, or net"):
        list(settle_basis(whole, "auto"))
    net = whole.assign(amount=loss - deductible).query("amount > 0")
    ((text, stake),) = settle_basis(net, "auto")
    assert "taken as what the insurer pays" in text
    if_whole = (net["amount"] - net["deductible"]).clip(lower=0).sum()
    assert stake == pytest.approx(1 - if_whole / net["amount"].sum())


def test_a_deductible_that_is_added_back_is_not_charged_for(tmp_path):
    tables = with_deductibles(6000)
    claims = {
        "source": "claims.csv",
        "columns": {"policy_id": "id", "amount": "net", "deductible": "ded"},
        "add_deductible": True,
    }
    contracts = {"source": "contracts.csv", "columns": {"policy_id": "id"}}
    made = build(deductible_study(tmp_path, tables, claims=claims, contracts=contracts), "technical_premiums")
    assert made("technical_premiums").frame()["experience_premium"].sum() == pytest.approx(
        tables[1]["net"].sum()
    )


def test_large_risks_pay_for_their_own_tail_even_in_a_lucky_book(tmp_path):
    risks, claims = heavy("fires", seed=1)
    claims["net"] = claims["net"].clip(upper=claims["net"].nlargest(4).iloc[-1]) * np.where(
        claims["net"] > 1e5, 0.99, 1
    )
    study = {
        "contracts": {"source": "contracts.csv", "columns": {"policy_id": "id"}},
        "claims": {"source": "claims.csv", "columns": {"policy_id": "id", "amount": "net"}},
        "factors": {"sum_insured": "numeric"},
        "tariff": {"challengers": False},
    }
    small, ratios = risks["sum_insured"] < 2e5, {}
    for spread in ("attritional", "auto"):
        made = build(
            write_study(
                tmp_path, study | {"large_losses": {"spread": spread}}, contracts=risks, claims=claims
            ),
            "tariff_json",
        )
        prices = quoted(made, risks)
        shares = [each[small].sum() / each.sum() for each in (prices, risks["true"])]
        ratios[spread] = shares[0] / shares[1]
    [load] = made("large_loss_loads").frame().itertuples()
    assert load.size_factor == "sum_insured" and load.is_sum_insured and load.selected > load.observed
    assert prices.sum() == pytest.approx(claims["net"].sum() + load.selected - load.observed)
    assert ratios["auto"] == pytest.approx(1, abs=0.15) and ratios["attritional"] > ratios["auto"] + 0.05


def test_the_commercial_demo_is_priced_for_next_year_at_every_size(tmp_path):
    write_demo(tmp_path / "book", "commercial")
    made = build(tmp_path / "book" / "study.yaml", "rate_indications")
    risks = pd.read_csv(tmp_path / "book" / "contracts.csv", parse_dates=["start_date", "end_date"])
    # The mean date of loss of the policies written in 2026.
    risks = risks[risks["end_date"] == "2025-12-31"].assign(
        start_date=pd.Timestamp(2027, 1, 1), end_date=pd.Timestamp(2027, 1, 1)
    )
    risks = risks.assign(price=quoted(made, risks), true=commercial.true_premium(risks))
    for groups in (pd.qcut(risks["sum_insured"], 5, labels=False), "deductible", "sprinklers"):
        sums = risks.groupby(groups)[["price", "true"]].sum()
        assert (sums["price"] / sums["true"]).to_numpy() == pytest.approx(1, abs=0.15)
    [found] = made("rate_indications").frame().itertuples()
    need = ((1.08 * risks["true"] + 40) / 0.74).sum() / risks["premium"].sum() - 1
    assert found.lower < need < found.upper
