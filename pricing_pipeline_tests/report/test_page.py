"""The whole report, in a real browser."""

import json
import re
from pathlib import Path

import pandas as pd

from pricing_pipeline_tests.support import build, publish_directly, small_book

PHONE = {"width": 390, "height": 800}


def opened(page, path):
    """Draws every chart, and returns what went wrong or was fetched on the way."""
    problems = []
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on(
        "request", lambda request: re.match("file:|data:|blob:", request.url) or problems.append(request.url)
    )
    page.set_default_timeout(120_000)
    page.goto(f"{path.as_uri()}#everything")
    page.get_by_role("button", name="Open every fold").click()
    page.evaluate("document.querySelectorAll('.option').forEach(option => option.hidden = false)")
    page.evaluate("inSight(document).forEach(draw)")
    assert page.locator(".chart:not(:has(.main-svg))").count() == 0
    return problems


def test_the_demos_report_draws_offline_and_fits_a_phone(demo, page):
    page.set_viewport_size(PHONE)
    assert opened(page, demo.out / "report.html") == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.evaluate(Path(__file__).with_name("cramped.js").read_text()) == []
    assert page.get_by_text("Simulated data").first.is_visible()
    assert page.locator(".findings.lead a").count() >= 3
    anchors = page.evaluate("[...document.querySelectorAll('section')].map(section => section.id)")
    assert len(set(anchors)) == len(anchors)


def test_the_demo_opens_on_one_screen_and_each_view_has_a_link(demo, page):
    page.goto((demo.out / "report.html").as_uri())
    page.wait_for_function("document.querySelectorAll('.main-svg').length >= 4")
    assert page.evaluate("document.documentElement.scrollHeight") <= page.viewport_size["height"]
    assert page.locator(".chart.drawn").count() == page.locator(".lead .chart").count() == 4
    labels = page.locator(".lead a span").all_inner_texts()
    assert labels[0] == "Indicated rate change" and labels == list(
        demo.query("FROM findings WHERE headline")["label"]
    )
    page.get_by_role("link", name="Zoning", exact=True).click()
    page.wait_for_selector("#zoning .main-svg")
    assert page.url.endswith("#zoning") and page.locator("main > section:visible").count() == 1
    assert page.locator("#zoning > :nth-child(2) strong").first.is_visible(), (
        "a view leads with its conclusion"
    )
    maps = page.locator("#zoning figure").first
    assert maps.locator(".drawn").count() == 1, "a chart is drawn only once it is asked for"
    maps.get_by_label("Map").select_option("Raw risk, by area")
    maps.locator("[aria-label='Raw risk, by area'] .main-svg").first.wait_for()
    assert maps.locator(".chart:visible").count() == 1
    page.go_back()
    page.wait_for_selector("#findings")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1


def test_every_chart_has_a_title_axes_and_the_name_of_a_published_table(demo):
    html, published = (demo.out / "report.html").read_text(), set(demo.query("SHOW TABLES")["name"])
    captions = re.findall(r"<figcaption>(.*?) <code>(.*?)</code>", html)
    assert len(captions) > 50
    for title, tables in captions:
        assert title
        assert set(tables.split(", ")) <= published | {"tariff.json"}, title
    for title, text in re.findall(
        r'aria-label="([^"]*)"></div>\s*<script type="application/json">(.*?)</script>', html
    ):
        chart = json.loads(text)
        assert any(trace.get("x") or trace.get("z") for trace in chart["data"]), title
        for axis in (chart["layout"]["xaxis"], chart["layout"]["yaxis"]):
            assert axis["title"]["text"] or axis["type"] == "category", title


def test_the_report_names_no_policy_claim_or_customer(demo):
    words = set(re.findall(r"[\w-]+", (demo.out / "report.html").read_text().partition("</main>")[0]))
    for table, key in (
        ("contracts", "policy_id"),
        ("claims", "claim_id"),
        ("customer_values", "customer_id"),
    ):
        # An identifier of digits alone cannot be told from a figure.
        names = {
            name for name in demo.query(f"SELECT DISTINCT {key} FROM {table}")[key] if not name.isdigit()
        }
        assert names
        assert not names & words


def test_a_level_of_one_policy_is_in_the_tables_and_in_no_one_way_chart(tmp_path):
    study = small_book(tmp_path, tariff={"challengers": False})
    contracts = pd.read_csv(tmp_path / "contracts.csv")
    contracts.loc[0, "region"] = "island"
    contracts.to_csv(tmp_path / "contracts.csv", index=False)
    made = build(study, "report")
    assert "island" in set(made("one_ways").frame()["level"])
    pattern = r'aria-label="Claim frequency by region: [^>]*></div>\s*<script[^>]*>(.*?)</script>'
    (chart,) = re.findall(pattern, made("report").text())
    assert {level for trace in json.loads(chart)["data"] for level in trace["x"]} == {"north", "south"}


def test_markup_in_a_level_is_shown_as_text(tmp_path, page):
    study, level = (
        small_book(tmp_path, tariff={"challengers": False}),
        "</script><img src=x onerror=\"document.title='ran'\">",
    )
    contracts = pd.read_csv(tmp_path / "contracts.csv").replace({"region": {"north": level}})
    contracts.to_csv(tmp_path / "contracts.csv", index=False)
    assert opened(page, publish_directly(study, tmp_path / "out").report) == []
    assert page.locator("main img").count() == 0
    assert "</script><img" in page.locator("main").inner_text()
