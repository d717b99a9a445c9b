import pandas as pd
import pytest

from pricing_pipeline.stages.quick_quote.form import form_html
from pricing_pipeline_tests.quoting import sample
from pricing_pipeline_tests.support import pricing


def type_in(page, risk):
    """The technical and commercial premium of each cover that the form then shows, and its remarks."""
    for field in page.locator("#quick-form [data-question]").all():
        enter = field.select_option if field.evaluate("field => field.tagName") == "SELECT" else field.fill
        enter(str(risk[field.get_attribute("data-question")]))
    return page.locator("#quick-prices td.n").all_inner_texts(), page.locator("#quick-remarks").text_content()


def as_shown(quotes):
    return [f"{x:,.2f}" for x in quotes[["technical_premium", "commercial_premium"]].to_numpy().ravel()]


def test_the_form_in_the_demos_report_gives_the_commands_price(demo, page, tmp_path):
    risks = demo.query("FROM contracts").sample(10, random_state=1)
    risks.to_csv(tmp_path / "risks.csv", index=False)
    pricing("quote", demo.out / "tariff.json", tmp_path / "risks.csv", "--quick", "--out", tmp_path / "q.csv")
    quotes = pd.read_csv(tmp_path / "q.csv")
    page.goto((demo.out / "report.html").as_uri() + "#quick-quote")
    for risk in risks.to_dict("records"):
        assert type_in(page, risk)[0] == as_shown(quotes[quotes["contract_id"] == risk["contract_id"]])


def test_the_form_follows_zones_edges_and_fallbacks_and_refuses_invalid_answers(page, tmp_path):
    tariff = sample.load(tmp_path)
    page.set_content(form_html(tariff.pricer(quick=True)))
    risks = sample.risks(40, clean=True).rename(columns={"DrivAge": "age"})
    risks = risks[["age", sample.REGION, "value", "postcode"]].dropna().head(15).to_dict("records")
    for risk in risks:
        quotes = tariff.quote(pd.DataFrame([risk]), quick=True)
        prices, remarks = type_in(page, risk)
        assert prices == as_shown(quotes)
        assert set(remarks.split("; ")) - {""} == set("; ".join(quotes["fallback"]).split("; ")) - {""}
    for fault in ({"age": 5}, {"age": ""}, {"value": 0}):
        prices, remarks = type_in(page, risks[0] | fault)
        assert prices == ["–"] * 4
        assert next(iter(fault)) in remarks


def test_the_form_follows_curves_deductibles_and_limits(page, tmp_path):
    tariff = sample.load(tmp_path, **sample.FORMAT_2)
    page.set_content(form_html(tariff.pricer(quick=True)))
    risks = sample.risks_of_format_2(12, clean=True).rename(columns={"DrivAge": "age"})
    risks = (
        risks.dropna(subset=["postcode", sample.REGION]).drop(columns="source").fillna("").to_dict("records")
    )
    for risk in risks:
        quotes = pd.DataFrame(tariff.quote_one(risk, quick=True))
        prices, remarks = type_in(page, risk)
        assert prices == as_shown(quotes)
        assert set(remarks.split("; ")) - {""} == set("; ".join(quotes["fallback"]).split("; ")) - {""}
    for fault in ({"excess": -1}, {"excess": 500, "limit": 500}, {"value": -5}):
        prices, remarks = type_in(page, risks[0] | fault)
        assert prices[1:] == ["–"] * 3
        assert remarks


@pytest.mark.parametrize("level", ["</script><script>alert(1)</script>", '"><img src=x>'])
def test_a_level_cannot_break_out_of_the_form(tmp_path, level):
    levels = sample.groups(sample.REGION, ["=1+1"], [level])
    covers = {"all": sample.cover(0.1, 1000, sample.term(levels, frequency=[1, 2]))}
    assert level not in form_html(sample.load(tmp_path, quick_covers=covers).pricer(quick=True))
