import json
import re
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

from pricing_pipeline.cli import app
from pricing_pipeline.errors import InputError, PricingError
from pricing_pipeline.warehouse.releases import all_releases, current_release
from pricing_pipeline_tests.support import publish_directly, query, quick_book


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """Two releases. In the second every claim costs a fifth more."""
    folder = tmp_path_factory.mktemp("releases")
    study = quick_book(folder)
    publish_directly(study, folder / "out")
    claims = pd.read_csv(folder / "claims.csv")
    claims.assign(cost=claims["cost"] * 1.2).to_csv(folder / "claims.csv", index=False)
    publish_directly(study, folder / "out")
    return folder


@pytest.fixture
def out(published, tmp_path):
    return shutil.copytree(published, tmp_path / "copy", symlinks=True) / "out"


def test_releases_are_listed_with_what_made_them(out):
    first, second = all_releases(out)
    assert re.search(
        rf"(?s){first.id}.*{second.id}.*premium_change +current", command("releases", "--out", out)
    )
    manifest = json.loads((out / "manifest.json").read_text())
    assert {file["file"] for file in manifest["inputs"]} == {"contracts.csv", "claims.csv"}
    assert (second.path / "study.yaml").read_text() == (out.parent / "study.yaml").read_text()
    assert manifest["checks"]["contracts"][0]["passed"]


def test_diff_names_the_cause_and_who_pays_how_much_more(out):
    printed = command("diff", "previous", "current", "--out", out)
    assert "claims.csv has changed" in printed
    assert re.search(r"Relativities.*no change", printed)
    assert re.search(r"region +north .*\+20\.0% +100\.0% +0\.0%", printed)
    assert "(+0.0%)" in command("diff", "current", "current", "--out", out)


def test_diff_shows_a_changed_relativity_and_changed_terms(out):
    publish_directly(quick_book(out.parent, factors={"age": "numeric"}, commercial={"tax": 0.5}), out)
    printed = command("diff", all_releases(out)[0].id, "current", "--out", out)
    assert "study: -   region: categorical" in printed
    assert "not compared: region" in printed
    printed = command("diff", "current", all_releases(out)[0].id, "--out", out)
    assert re.search(r"region +\(not rated\) +north .* \+\d\d\.\d%", printed)
    assert re.search(r"(?s)commercial premiums.*\(-33\.\d%\)", printed)


def test_rollback_restores_every_file_and_deletes_no_release(out):
    first = all_releases(out)[0]
    command("rollback", first.id, "--out", out)
    for name in ("warehouse.duckdb", "tariff.json", "report.html", "manifest.json"):
        assert (out / name).read_bytes() == (first.path / name).read_bytes()
    assert len(all_releases(out)) == 2


def test_a_damaged_or_unknown_release_is_refused(out):
    first, second = all_releases(out)
    first.tariff.chmod(0o644)
    first.tariff.write_text("{}")
    with pytest.raises(PricingError, match="damaged"):
        command("rollback", "previous", "--out", out)
    with pytest.raises(InputError, match="no release"):
        command("rollback", "last-week", "--out", out)
    assert current_release(out) == second


def test_old_releases_go_only_when_the_study_says_so(out):
    second = current_release(out)
    third = publish_directly(quick_book(out.parent, releases={"keep": 2}), out)
    assert all_releases(out) == [second, third]
    assert query(out, "SELECT count(*) FROM contracts").iloc[0, 0] == 2000
