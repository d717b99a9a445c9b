"""The manual is current, and its commands work."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from pricing_pipeline_tests.support import ROOT

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.md")])


def run_blocks(page, folder, languages):
    programs = {"sh": ["sh", "-e", "-c"], "python": [sys.executable, "-c"]}
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = []
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.S):
        if language in languages:
            command = [*programs[language], code]
            done = subprocess.run(
                command, cwd=folder, env=os.environ | path, capture_output=True, text=True, check=False
            )
            assert done.returncode == 0, f"{code}\n{done.stderr}"
            printed.append(done.stdout)
    return "".join(printed)


def test_the_tutorial_runs_as_written(tmp_path):
    printed = run_blocks(ROOT / "docs" / "tutorial.md", tmp_path, {"sh", "python"})
    assert printed.count("glm_fits") == 1, "the second run is said to refit nothing"
    assert "the clients that we want to keep" in (tmp_path / "output/water/rate_memorandum.html").read_text()
    quotes = pd.read_csv(tmp_path / "quotes.csv", low_memory=False)
    assert (quotes["commercial_premium"] > quotes["technical_premium"]).all()


def test_the_readmes_python_runs_as_written(tmp_path, demo):
    (tmp_path / "output").mkdir()
    (tmp_path / "output" / "demo").symlink_to(demo.out)
    assert '"vehicle_age" ' in run_blocks(ROOT / "README.md", tmp_path, {"python"})


def test_the_reference_pages_match_the_code():
    for name, page in runpy.run_path(ROOT / "docs" / "generate.py")["PAGES"].items():
        assert (ROOT / "docs" / name).read_text() == page(), f"{name} is out of date: run `make docs`"
        assert not re.search(r"^\|.*\|  \|$", page(), re.M), f"something in {name} has no description"


def test_the_tables_page_lists_every_published_table(demo):
    listed = set(re.findall(r"^### (\w+)", (ROOT / "docs" / "tables.md").read_text(), re.M))
    assert set(demo.query("SHOW TABLES")["name"]) - listed == {"warehouse_info"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in headings]
