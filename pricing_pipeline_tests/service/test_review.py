"""`pricing review`: the page in a browser, and what its server saves and refuses."""

import re
import shutil

import pandas as pd
import pytest
from fastapi.testclient import TestClient
from playwright.sync_api import expect

from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.service.review.app import review_app
from pricing_pipeline.service.review.desk import STEP, Desk
from pricing_pipeline_tests.stages.rate_change.books import HEADER, change_study, young_drivers
from pricing_pipeline_tests.support import background, build, small_book, wait_for

YOUNG = {"cover": "all", "factor": "age", "level": "< 25", "relativity": 1.125}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    study = young_drivers(tmp_path_factory.mktemp("review"), 3000)
    build(study, *plan(study).upstream[STEP])
    return study


@pytest.fixture
def study(fitted, tmp_path):
    return shutil.copytree(fitted.parent, tmp_path / "book") / fitted.name


def opened(study):
    client = TestClient(review_app(Desk(study, study.parent / "out")), base_url="http://127.0.0.1:8050")
    return client, client.get("/api/review").json()


def save(client, review, *added, **options):
    draft = {"version": review["version"], "selections": [*review["selections"], *added]}
    return client.post("/api/save", json=draft, **options)


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_gives_the_figures_of_the_page_that_saved_its_selections(study, page, tmp_path):
    def figures():
        expect(page.locator("#impact")).to_have_attribute("aria-busy", "false")
        return page.eval_on_selector_all(
            "#figures [id]", "cells => Object.fromEntries(cells.map(c => [c.id, +c.dataset.value]))"
        )

    log, requests, errors = tmp_path / "log", [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", errors.append)
    with background("pricing_pipeline", "review", study, "--out", study.parent / "out", "--port", 0, log=log):
        address = wait_for(lambda: re.search(r"http://127.0.0.1:\d+", log.read_text()), "the page")[0]
        page.goto(address)
        expect(page.locator("#overall_change")).to_have_text("+4.00%", timeout=60_000)
        before, start = files(study.parent), figures()
        page.get_by_label("Author").fill("Zoë")
        page.get_by_label("Rating table", exact=True).select_option("age")
        young = page.get_by_label("Relativity of < 25")
        young.focus()
        page.keyboard.type("1.49")
        page.keyboard.press("Tab")
        page.keyboard.type('<i>Keep</i> them, "all"')
        page.keyboard.press("Shift+Tab")
        page.keyboard.press("ArrowUp")
        typed = figures()
        assert typed["unbalanced_change"] < start["unbalanced_change"] - 0.05
        assert typed["misplaced_tariff"] > start["misplaced_tariff"] + 0.05

        page.get_by_label("Rating table", exact=True).select_option("region")
        expect(page.locator("#levels")).to_contain_text("<b>north</b>")
        page.locator("circle.selected").first.hover()
        page.mouse.down()
        page.mouse.move(500, 180, steps=4)
        page.mouse.up()
        assert figures() != typed
        page.keyboard.press("Control+z")
        assert figures() == typed
        page.keyboard.press("Control+Shift+z")
        shown = figures()
        assert shown != typed

        page.get_by_label("Relativity of south").fill("-2")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("is not a relativity")
        page.keyboard.press("Escape")
        page.keyboard.press("Control+s")
        expect(page.get_by_role("status")).to_have_text("As saved in selections.csv")
    assert not errors
    assert all(url.startswith(address) for url in requests)
    after = files(study.parent)
    assert [path.name for path in after if after[path] != before.get(path)] == ["selections.csv"]
    saved = pd.read_csv(study.parent / "selections.csv")
    assert len(saved) == 2
    assert saved.iloc[0].tolist() == ["all", "age", "< 25", 1.5, '<i>Keep</i> them, "all"', "Zoë", ">= 25"]
    summary = build(study, STEP)("rate_change_summary").frame().iloc[0]
    assert summary[list(shown)].to_dict() == pytest.approx(shown, rel=1e-12)


def test_saving_keeps_the_files_own_columns_and_spelling(study):
    path = study.parent / "selections.csv"
    path.write_text("factor;level;relativity;ticket\nregion;west;1,7;T-1\n")
    client, review = opened(study)
    assert save(client, review, YOUNG).status_code == 200
    assert path.read_text().splitlines() == [
        "cover;factor;level;relativity;reason;author;base;ticket",
        ";region;west;1,7;;;;T-1",
        "all;age;< 25;1,1250;;;>= 25;",
    ]
    assert sorted(each["relativity"] for each in opened(study)[1]["selections"]) == [1.125, 1.7]


def test_the_first_save_makes_the_file_and_an_emptied_one_still_runs(study):
    (study.parent / "selections.csv").unlink()
    client, review = opened(study)
    version = save(client, review, YOUNG).json()["version"]
    assert build(study, STEP)("selected_relativities").frame()["is_selected"].sum() == 1
    assert save(client, review | {"version": version}).status_code == 200
    assert not build(study, STEP)("selected_relativities").frame()["is_selected"].any()


@pytest.mark.parametrize("changed", ["selections", "study", "another tab"])
def test_nothing_is_saved_over_a_change_made_elsewhere(study, changed):
    path, (client, review) = study.parent / "selections.csv", opened(study)
    if changed == "selections":
        path.write_text(HEADER + "all,channel,online,0.9,Theirs,Bo\n")
    elif changed == "study":
        change_study(study, overall=0.03)
    else:
        save(client, review, YOUNG | {"relativity": 2})
    before = files(study.parent)
    answer = save(client, review, YOUNG)
    assert (answer.status_code, "Reload" in answer.json()["problem"]) == (409, True)
    assert files(study.parent) == before
    reloaded = client.get("/api/review").json()
    assert save(client, reloaded, YOUNG | {"level": ">= 25"}).status_code == 200
    assert len(pd.read_csv(path)) == (1 if changed == "study" else 2)


def test_other_sites_and_faulty_selections_are_refused(study):
    client, review = opened(study)
    for headers, status in (
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "other.example:8050", "Origin": "http://other.example:8050"}, 400),
    ):
        assert save(client, review, YOUNG, headers=headers).status_code == status
        assert client.get("/api/review", headers=headers).status_code == status
    for faulty in ([YOUNG | {"relativity": 0}], [YOUNG | {"level": "< 30"}], [YOUNG, YOUNG]):
        assert save(client, review, *faulty).status_code == 422
    assert (study.parent / "selections.csv").read_text() == HEADER


def test_a_study_with_no_rate_change_is_told_what_to_add(tmp_path):
    with pytest.raises(InputError, match="has no rate_change to review"):
        Desk(small_book(tmp_path, 50), tmp_path / "out")
