"""What the first screen says of studies that feed only some stages."""

import re

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.cli.terminal import print_headlines
from pricing_pipeline.report.blocks import Folded, Grid, Section
from pricing_pipeline.report.overview import place_notes, ranked_warnings
from pricing_pipeline_tests.stages.optimisation.test_studies import past_offers, study_of
from pricing_pipeline_tests.support import build, real_study, small_book


def leading(html):
    """Each leading card's label, with its value and its detail."""
    cards = html.partition('<div class="findings lead">')[2].partition("</section>")[0]
    return {
        label: (value, detail)
        for label, value, detail in re.findall(r"<span>(.*?)</span><strong>(.*?)</strong><p>(.*?)</p>", cards)
    }


def quick_book(folder, **changes):
    return small_book(folder, tariff={"challengers": False}, **changes)


def report_of(study):
    return build(study, "report")("report").text()


def test_with_no_premiums_it_leads_with_the_cost_and_the_factor_that_doubles_it(tmp_path):
    html = report_of(quick_book(tmp_path, policies=6000))
    cards, costs = leading(html), pd.read_csv(tmp_path / "claims.csv")["cost"]
    assert cards["Expected losses per policy-year"][0] == f"{costs.sum() / 6000:,.2f}"
    spread, detail = cards["How far prices should differ"]
    assert float(spread.split()[0]) == pytest.approx(2, abs=0.3)
    assert "What moves it most: region" in detail
    assert "The largest claim is about" in html
    assert f"{costs.max():,.2f}" not in html


def test_with_premiums_and_no_offers_it_leads_with_the_policies_that_would_move(tmp_path):
    columns = {"policy_id": "id", "premium": "paid"}
    study = quick_book(tmp_path, contracts={"source": "contracts.csv", "columns": columns})
    contracts = pd.read_csv(tmp_path / "contracts.csv")
    contracts.assign(paid=400).to_csv(tmp_path / "contracts.csv", index=False)
    # Everyone pays the same, and each region is a third away from the mean.
    assert leading(report_of(study))["Policies that the new tariff would move"][0] == "100%"


def test_a_cover_that_no_factor_explains_is_said_to_be_flat(tmp_path):
    html = report_of(quick_book(tmp_path, factors={"age": "numeric"}))
    assert "This cover has no rating factor" in html
    assert "How far prices should differ" not in leading(html)


def test_with_renewals_alone_the_earnings_come_from_their_technical_premiums(tmp_path):
    past = past_offers()
    value, _ = leading(report_of(study_of(tmp_path, past)))["What the book earns"]
    assert value == f"{np.sum(past['old'] - past['cost']):,.0f} a year"


def test_the_first_screen_has_the_warnings_with_most_at_stake():
    stakes = {"slight": 0.0002, "unknown": None, "large": 0.2, "middling": 0.03, "small": 0.004}
    notes = pd.DataFrame({"level": "warning", "text": list(stakes), "stake": list(stakes.values())})
    ranked = ranked_warnings(notes, 10e6)
    assert ranked.loc[ranked["shown"], "text"].tolist() == ["large", "middling", "unknown"]
    assert ranked["money"].tolist()[:3] == ["about 2 M a year", "about 300,000 a year", ""]


def test_a_triangle_alone_leads_with_its_reserve(tmp_path):
    assert leading(report_of(real_study("taylor_ashe", tmp_path)))["Still to develop"][0] == "18.7 M"


def test_a_note_goes_to_the_view_that_shows_its_table():
    trends = Folded("More", [Grid("Trends", "trends", pd.DataFrame({"rate": [0.02]}))])
    sections = {"tariff": [Section("Tariff", []), Section("Trend", [trends])], "zoning": []}
    notes = pd.DataFrame({"stage": ["tariff", "tariff", "zoning"], "asset": ["trends", "glm_fits", "zones"]})
    assert place_notes(notes.assign(text="A doubt."), sections)["section"].tolist() == ["Trend", "Tariff", ""]


def test_the_demos_shortfall_is_sized_in_money(demo):
    (stake,) = demo.query("SELECT stake FROM notes WHERE text LIKE '%well below their cost%'")["stake"]
    policies = demo.query("FROM proposed_premiums JOIN contracts USING (contract_id)")
    business = policies[policies["use"] == "business"]
    losses = policies["technical_premium"].sum()
    fair = business["technical_premium"].sum() / losses * policies["proposed_premium"].sum()
    # Fixed expenses make a cost's share differ a little from the losses' share.
    assert stake * losses == pytest.approx(fair - business["proposed_premium"].sum(), rel=0.15)


def test_the_terminals_headlines_are_wrapped_and_not_padded(capsys):
    print_headlines([("Indicated rate change", "-3.3%", "word " * 50)])
    first, *rest = capsys.readouterr().out.splitlines()
    assert first == "Indicated rate change: -3.3%"
    assert len(rest) == 3 and all(len(line) <= 100 and line == line.rstrip() for line in rest)


def test_a_warnings_money_is_not_scaled_up_in_a_book_of_part_years(tmp_path):
    columns = {"policy_id": "id", "exposure": "years"}
    study = quick_book(tmp_path, contracts={"source": "contracts.csv", "columns": columns})
    contracts, claims = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("contracts", "claims"))
    contracts.assign(years=0.5).to_csv(tmp_path / "contracts.csv", index=False)
    pd.concat([claims, pd.DataFrame({"id": [99999], "cost": [12000]})]).to_csv(
        tmp_path / "claims.csv", index=False
    )
    assert "<b>About 12,000 a year.</b>" in report_of(study)
