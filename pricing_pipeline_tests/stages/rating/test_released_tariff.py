import numpy as np
import pandas as pd
import pytest

from pricing_pipeline import load_tariff
from pricing_pipeline_tests.quoting.exports import assert_same_quotes, by_calculator, by_query, shown
from pricing_pipeline_tests.support import build, pricing, real_data, real_study, small_book, write_study

TECHNICAL = ["frequency", "severity", "technical_premium"]


def assert_quotes_match(quotes, premiums):
    both = premiums.merge(quotes, how="left", on=["contract_id", "cover"], suffixes=("", "_quoted"))
    np.testing.assert_allclose(both[[f"{name}_quoted" for name in TECHNICAL]], both[TECHNICAL], rtol=1e-9)


def test_the_command_and_the_query_give_every_premium_of_the_demo(demo, tmp_path):
    contracts, premiums = demo.query("FROM contracts"), demo.query("FROM technical_premiums")
    contracts.to_csv(tmp_path / "risks.csv", index=False)
    result = pricing("quote", demo.out / "tariff.json", tmp_path / "risks.csv", "--out", tmp_path / "q.csv")
    assert result.returncode == 0, result.stderr
    assert_quotes_match(pd.read_csv(tmp_path / "q.csv", low_memory=False), premiums)
    queried = by_query((demo.out / "tariff.sql").read_text(encoding="utf-8"), contracts)
    assert_quotes_match(queried, premiums)
    with_every_cover = demo.query(
        "FROM commercial_premiums QUALIFY count(*) OVER (PARTITION BY contract_id) = 2"
    ).merge(queried, on=["contract_id", "cover"])
    assert len(with_every_cover) > len(contracts)
    np.testing.assert_allclose(*with_every_cover.filter(like="commercial_premium").T.to_numpy(), rtol=1e-9)


def test_the_demos_calculator_gives_its_premiums(demo, tmp_path):
    contracts = demo.query("FROM contracts").sample(200, random_state=0)
    tariff = load_tariff(demo.out / "tariff.json")
    flagged = tariff.quote(contracts).query("fallback != ''")["contract_id"]
    contracts = contracts[~contracts["contract_id"].isin(flagged)].head(8)
    found = by_calculator((demo.out / "tariff.xlsx").read_bytes(), contracts, tmp_path)
    np.testing.assert_allclose(found, tariff.quote(contracts)[list(found)], rtol=1e-9)


def test_the_demos_quick_tariff_is_in_its_own_query_and_calculator(demo):
    tariff = load_tariff(demo.out / "tariff.json")
    risks = demo.query("FROM contracts").sample(200, random_state=0)[
        list(tariff.pricer(quick=True).inputs.keys() - {"source"})
    ]
    quotes = tariff.quote(risks, quick=True)
    assert_same_quotes(
        by_query((demo.out / "quick_tariff.sql").read_text(encoding="utf-8"), risks), quotes, 1e-9
    )
    stored = shown(demo.out / "tariff.xlsx", "Quick calculator")
    example = pd.DataFrame(tariff.quote_one(tariff.pricer(quick=True).example(), quick=True))
    np.testing.assert_allclose(stored, example[list(stored)], rtol=1e-9)


def test_a_fixed_relativity_reaches_the_table_and_every_export(tmp_path):
    region = {"kind": "categorical", "base": "south", "relativities": {"north": 1.25}}
    made = build(small_book(tmp_path, factors={"region": region}), "tariff_xlsx", "tariff_sql")
    risks = pd.DataFrame({"region": ["north", "south"]})
    assert made("rating_tables").frame().set_index("level")["relativity"].to_dict() == {
        "north": 1.25,
        "south": 1,
    }
    for quotes in (
        load_tariff(made("tariff_json").path).quote(risks),
        by_query(made("tariff_sql").text(), risks),
        by_calculator(made("tariff_xlsx").path.read_bytes(), risks, tmp_path),
    ):
        assert np.divide(*quotes["technical_premium"]) == pytest.approx(1.25, rel=1e-12)


@pytest.mark.parametrize("taxed", [False, True])
def test_the_impact_compares_the_latest_year_before_tax(tmp_path, taxed):
    """Eight policy-years cost 800, so each has a technical premium of 100, and a commercial one of 150."""
    current = np.array([1, 1, 1, 1, 100, 150, 200, np.nan]) * (1.1 if taxed else 1)
    contracts = pd.DataFrame({"id": [*"abcd"] * 2, "year": np.repeat([2023, 2024], 4), "premium": current})
    roles = {
        "policy_id": "id",
        "year": "year",
        "premium": "premium",
        "claim_count": "n",
        "claim_amount": "cost",
    }
    terms = {"fixed_expense": 20, "commission": 0.2, "tax": 0.1, "premiums_include_tax": taxed}
    study = {"name": "s", "holdout": {"share": 0}, "contracts": {"source": "c.csv", "columns": roles}}
    path = write_study(tmp_path, study | {"commercial": terms}, c=contracts.assign(n=1, cost=[90, 110] * 4))
    made = build(path, "premium_impact", "commercial_premiums")
    assert made("commercial_premiums").frame()["commercial_premium"].tolist() == pytest.approx([165] * 8)
    book = made("premium_impact").frame().set_index("factor").loc["portfolio"]
    figures = ["policies", "current_premium", "new_premium", "expenses", "share_up", "share_down"]
    assert book[figures].tolist() == pytest.approx([3, 450, 450, 150, 1 / 3, 1 / 3])


def test_french_multicover_prices_each_cover_on_its_holders_and_ignores_gender(tmp_path):
    made = build(real_study("french_multicover", tmp_path, without=["renewals"]), "rating_tables")
    raw = pd.read_csv(real_data("french_multicover/contracts.csv.gz"))
    contracts, premiums = made("contracts").frame(), made("technical_premiums").frame()
    priced = premiums.merge(contracts[["contract_id", "policy_id", "year", "exposure"]])
    once = raw[~raw.duplicated(["IDpol", "Year"], keep=False)].astype({"IDpol": str})
    columns = {
        "windscreen": "PremWindscreen",
        "damage": "PremDamAll",
        "theft": "PremTheft",
        "fire": "PremFire",
    }
    paid = {cover: once[column] for cover, column in columns.items()}
    for cover, premium in (paid | {"liability": once["PremTPLM"] + once["PremTPLV"]}).items():
        own = priced[priced["cover"] == cover]
        has_price = pd.MultiIndex.from_frame(once[["IDpol", "Year"]]).isin(
            own.set_index(["policy_id", "year"]).index
        )
        assert (has_price == (premium > 0)).all()
        losses = made("ultimate_losses").frame().query("cover == @cover")["ultimate"].sum()
        assert own["experience_premium"] @ own["exposure"] == pytest.approx(losses, rel=1e-6)

    tariff = load_tariff(made("tariff_json").path)
    assert_quotes_match(tariff.quote(contracts), premiums)
    women, men = (tariff.quote(raw.assign(DrivGender=gender)).drop(columns="DrivGender") for gender in "FM")
    pd.testing.assert_frame_equal(women, men)
    assert "DrivGender" not in made("tariff_json").text()
