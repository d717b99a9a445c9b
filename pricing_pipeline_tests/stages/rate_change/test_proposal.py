"""From selections to the proposed tariff, on a simulated book and on the demo."""

import json
import re

import duckdb
import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from pricing_pipeline import load_tariff
from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline_tests.stages.rate_change.books import HEADER, TODAY, change_study, young_drivers
from pricing_pipeline_tests.support import build, write_study

YOUNG = "all,age,< 25,1.5,To keep them,Ann\n"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    study = young_drivers(tmp_path_factory.mktemp("young"))
    return study, study.read_text()


@pytest.fixture
def propose(fitted):
    """Only the proposal is made again: the models are fitted once."""
    study, text = fitted

    def run(selections, *assets, header=HEADER, more="", **settings):
        study.write_text(text + more)
        change_study(study, **settings)
        (study.parent / "selections.csv").write_text(header + selections)
        return build(study, "proposed_premiums", *assets)

    run.folder = study.parent
    return run


def levels(made):
    return made("selected_relativities").frame().set_index(["factor", "level"])


def notes(made):
    return " ".join(note.text for note in made("proposed_premiums").stamp.notes)


def risks(folder, made):
    book = pd.read_csv(folder / "contracts.csv", dtype={"id": str})
    return book.merge(made("proposed_premiums").frame(), left_on="id", right_on="policy_id")


def test_a_selection_moves_neither_the_cost_model_nor_a_correlated_factor(propose):
    made = propose(YOUNG)
    probes = pd.DataFrame({"age": [40, 20, 40], "channel": ["agent", "agent", "online"], "region": "south"})
    technical, proposed = (
        load_tariff(made(name).path).quote(probes)["technical_premium"].to_numpy()
        for name in ("tariff_json", "proposed_tariff_json")
    )
    assert technical[1:] / technical[0] == pytest.approx([2.5, 1], rel=0.03)
    assert proposed[1:] / proposed[0] == pytest.approx([1.5, technical[2] / technical[0]], rel=1e-9)
    table = levels(made)
    young, others = table.loc["age", "< 25"], table[~table["is_selected"]]
    assert young[["selected", "reason", "author"]].tolist() == [1.5, "To keep them", "Ann"]
    assert young["lower"] < young["indicated"] < young["upper"]
    assert (others["selected"] == others["indicated"]).all()
    assert re.search(r"well below .*: age < 25 \(-2\d%\)", notes(made))


def test_the_exports_quote_the_tariff_premium_and_the_caps_hold(propose):
    rows = YOUNG + "all,channel,online,0.8,,\nall,region,west,1.7,,\n"
    made = propose(rows, "proposed_tariff_sql", "proposed_tariff_xlsx")
    book = risks(propose.folder, made)
    change = book["proposed_premium"] / book["paid"] - 1
    assert book["proposed_premium"].sum() / book["paid"].sum() == pytest.approx(1.04, abs=1e-9)
    assert (change.min(), change.max()) == pytest.approx((-0.1, 0.3))
    assert book["tariff_premium"].min() == 330
    given = book[["age", "channel", "region"]]
    with duckdb.connect() as db:
        db.register("risks", given)
        by_sql = db.sql(made("proposed_tariff_sql").text()).df()
    for quotes in (load_tariff(made("proposed_tariff_json").path).quote(given), by_sql):
        assert quotes["commercial_premium"].to_numpy() == pytest.approx(
            1.1 * book["tariff_premium"], rel=1e-10
        )
    sheet = (
        CalamineWorkbook.from_path(made("proposed_tariff_xlsx").path).get_sheet_by_name("channel").to_python()
    )
    assert {row[1]: row[4] for row in sheet[1:]} == pytest.approx({"agent": 1, "online": 0.8})


def test_what_the_caps_give_up_is_paid_by_the_others(propose):
    free = risks(propose.folder, propose("", max_increase=None, max_decrease=None))
    made = propose("")
    capped, summary = risks(propose.folder, made), made("rate_change_summary").frame().iloc[0]
    gap = capped["tariff_premium"] - capped["proposed_premium"]
    assert summary[["given_up", "held_back"]].tolist() == pytest.approx(
        [gap[gap > 0].sum(), -gap[gap < 0].sum()]
    )
    paid = capped["proposed_premium"] - free["proposed_premium"]
    assert summary["cap_load"] == pytest.approx(
        paid[gap == 0].sum() / free["proposed_premium"][gap == 0].sum()
    )
    moves = made("dislocation").frame().query("factor == 'region'").set_index("level")
    assert moves["paid_for_caps"].to_dict() == pytest.approx(paid.groupby(capped["region"]).sum().to_dict())


def test_a_rise_is_the_product_of_its_causes(propose):
    made = propose(YOUNG + "all,region,west,2.5,,\n")
    rises, book = made("largest_rises").frame(), risks(propose.folder, made).set_index("policy_id")
    products = (1 + rises["effect"]).groupby(rises["policy_id"]).prod()
    assert products.to_numpy() == pytest.approx((book["proposed_premium"] / book["paid"])[products.index])
    first = rises[rises["rank"] == 1].set_index("cause")
    assert first["tariff_change"].iloc[0] == pytest.approx((book["tariff_premium"] / book["paid"]).max() - 1)
    assert first["effect"].idxmax() == "region"
    assert abs(first.loc["(other)", "effect"]) < 0.06


@pytest.mark.parametrize("given", [False, True])
def test_todays_relativities_are_found_on_our_levels(propose, given):
    tables = "base,,200\nage,18-21,2.6\nage,22-24,2.6\nage,25+,2\n"
    tables += "channel,online,0.9\nchannel,*,1\nregion,east,1.1\nregion,*,1"
    (propose.folder / "sold.csv").write_text(f"factor,level,relativity\n{tables}\n")
    more = f"current_tariff: {{source: sold.csv, policy_fee: {20 / 0.85}}}\n" if given else ""
    made = propose("all,region,west,1.4,,\n", more=more)
    current = levels(made)["current"]
    keys = [
        ("age", "< 25"),
        ("channel", "online"),
        ("region", "east"),
        ("region", "west"),
        ("region", "south"),
    ]
    assert current[keys].tolist() == pytest.approx([*TODAY.values(), 1, 1], rel=1e-6)
    assert ("are estimates" in notes(made)) is not given


def test_a_value_is_selected_apart_from_its_group(propose):
    before = levels(propose("")).loc["region"]
    (group,) = (label for label in before.index if "west" in label)
    after = levels(propose("all,region,west,1.7,,\n")).loc["region"]
    (rest,) = (label for label in after.index if "east" in label)
    assert after.loc["west", "selected"] == 1.7
    assert (
        after.loc[rest, ["selected", "lower"]].tolist() == before.loc[group, ["indicated", "lower"]].tolist()
    )


def test_a_selection_against_a_monotone_factor_is_warned_of(propose):
    assert "age is no longer decreasing" in notes(propose("all,age,<25,0.9,,\n"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "all,age,< 26,1.5,,",
            'selections.csv, line 2: age has no level "< 26" .* The choices are "< 25", ">= 25"',
        ),
        ("all,region,wset,1.5,,", 'line 2: region has no level "wset"'),
        ('all,region,"west, south",1.5,,', 'line 2: region has no level "west, south"'),
        ("all,regoin,west,1.5,,", 'line 2: .* no table "regoin". Did you mean "region"'),
        ("fire,age,< 25,1.5,,", 'line 2: there is no cover "fire"'),
        (YOUNG + ",age,<25,1.4,,", 'line 3: "< 25" of age is already selected .* line 2'),
        ('all,region,west,2,,\nall,region,"east, west",1,,', 'line 3: "west" of region is already selected'),
        ("all,age,< 25,0,,", "line 2: a relativity must be above zero"),
        ("all,age,< 25,-1.5,,", "line 2: a relativity must be above zero"),
        ("all,age,< 25,high,,", 'line 2: "relativity" is not a number'),
        ("all,age,< 25,,,", "line 2: .*relativity"),
    ],
)
def test_a_faulty_selection_names_its_line(propose, rows, message):
    with pytest.raises(InputError, match=message):
        propose(rows + "\n")


def test_a_selection_against_another_base_level_stops(propose):
    with pytest.raises(
        InputError, match=r'line 2: .* against the base level "< 25" .* the base is now ">= 25"'
    ):
        propose("age,>= 25,0.7,< 25\n", header="factor,level,relativity,base\n")


@pytest.mark.parametrize(
    "key", [{"overall": 5}, {"overall": "5%"}, {"max_increase": 15}, {"max_decrease": -0.1}]
)
def test_a_change_typed_as_a_percentage_names_its_setting(tmp_path, key):
    with pytest.raises(InputError, match=f"rate_change.{next(iter(key))}: .*such as 0"):
        load_study(young_drivers(tmp_path, 10, rate_change=key))


def test_a_policy_with_no_premium_keeps_its_row_and_premiums_keep_their_tax(tmp_path):
    study = young_drivers(
        tmp_path, 1000, commercial={"tax": 0.2, "premiums_include_tax": True, "fixed_expense": 9}
    )
    book = pd.read_csv(tmp_path / "contracts.csv")
    book.assign(paid=book["paid"].mask(book["id"] % 100 == 0)).to_csv(tmp_path / "contracts.csv", index=False)
    made = build(study, "proposed_premiums")
    book = risks(tmp_path, made)
    known = book["paid"].notna()
    assert (len(book), known.sum()) == (1000, 990)
    assert book["proposed_premium"][known].sum() / book["paid"].sum() == pytest.approx(1.04, abs=1e-9)
    quotes = load_tariff(made("proposed_tariff_json").path).quote(book[["age", "channel", "region"]])
    assert quotes["commercial_premium"].to_numpy() == pytest.approx(book["tariff_premium"])
    losses = book["technical_premium"][known].sum()
    assert made("rate_change_summary").frame()["loss_ratio_before"][0] == pytest.approx(
        1.2 * losses / book["paid"].sum()
    )
    assert "10 of 1,000 policies in force have no known premium" in notes(made)


def test_each_cover_follows_its_own_indication_on_top_of_the_rates_not_yet_renewed_into(tmp_path):
    rng = np.random.default_rng(2)
    starts = np.repeat(["2025-01-01", "2025-10-01"], 500)
    book = pd.DataFrame({"id": range(1000), "start": starts, "fire": 100.0, "theft": 300.0})
    kinds = np.repeat(["fire", "theft"], [60, 400])
    claims = pd.DataFrame({"id": rng.integers(0, 500, 460), "kind": kinds, "day": "2025-06-01"})
    study = {
        "valuation_date": "2025-12-31",
        "contracts": {"source": "book.csv", "columns": {"policy_id": "id", "start_date": "start"}},
        "claims": {
            "source": "claims.csv",
            "columns": {"policy_id": "id", "amount": "cost", "cover": "kind", "loss_date": "day"},
        },
        "covers": {name: {"premium": name} for name in ("fire", "theft")},
        "commercial": {"commission": 0.2},
        "rate_changes": [{"date": "2025-07-01", "change": 0.1}],
        "rate_change": {"overall": "indicated"},
    }
    claims["cost"] = rng.gamma(5, 60, 460)
    made = build(write_study(tmp_path, study, book=book, claims=claims), "proposed_premiums")
    indications = made("rate_indications").frame().set_index("cover")
    assert indications["credibility"].max() < 0.7
    # Half of the policies were written before the rise of 10%.
    expected = 1.05 * (1 + indications["indicated_change"]) - 1
    changes = made("proposed_base_rates").frame().set_index("cover")["change"]
    assert changes.to_dict() == pytest.approx(expected[["fire", "theft"]].to_dict())
    summary = made("rate_change_summary").frame().iloc[0]
    assert summary["rate_change"] == pytest.approx(indications.loc["all", "indicated_change"])
    assert summary["overall_change"] == pytest.approx(expected["all"])


def test_the_demos_policies_are_quoted_their_tariff_premium_for_the_covers_that_they_hold(demo):
    book = demo.query(
        "SELECT contracts.*, tariff_premium, technical_premium, (SELECT string_agg(cover, ' ' ORDER BY "
        "cover) FROM contract_covers AS held WHERE held.contract_id = contracts.contract_id) AS held FROM "
        "proposed_premiums JOIN contracts USING (contract_id)"
    )
    assert (book["end_date"] == "2025-12-31").all()
    for name, price, expected in (
        ("proposed_tariff.json", "commercial_premium", 1.18 * book["tariff_premium"]),
        ("tariff.json", "technical_premium", book["technical_premium"]),
    ):
        for held, own in book.groupby("held"):
            quotes = load_tariff(demo.out / name).quote(own, covers=held.split())
            totals = quotes[price].to_numpy().reshape(len(own), -1).sum(axis=1)
            np.testing.assert_allclose(totals, expected[own.index], rtol=1e-9)
    chosen = demo.query("SELECT cover, selected FROM selected_relativities WHERE level = 'business'")
    assert dict(chosen.to_numpy()) == {"liability": 1.2, "damage": 1.2}


def test_the_demos_memorandum_names_its_release_and_prints_on_a_few_pages(demo, page):
    page.goto((demo.out / "rate_memorandum.html").as_uri())
    text = page.inner_text("main")
    assert json.loads((demo.out / "manifest.json").read_text())["id"] in text
    assert "a change of +5.0%" in text
    assert "We want to grow in electric cars" in text
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 6
