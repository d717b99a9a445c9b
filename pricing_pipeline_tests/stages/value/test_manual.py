"""Runs the examples of the manual, as it prints them."""

import re

import pytest

from pricing_pipeline_tests.support import ROOT, build

PAGE = (ROOT / "docs" / "methods" / "value.md").read_text(encoding="utf-8")
TABLES = {
    "non_life": {"customer_values": 4, "break_even": 3},
    "panel": {"customer_values": 4},
    "joined": {"customer_values": 2, "policy_stakes": 3},
    "life": {"vif": 2, "vif_weights": 12},
    "own_scenarios": {"vif": 2, "customer_values": 2},
    "survival": {"durations": 6, "hazard_ratios": 1},
}


def examples():
    """Each block, under the last file name of its kind that the text before it gives."""
    for block in re.finditer(r"```(csv|yaml)\n(.*?)```", PAGE, re.DOTALL):
        yield re.findall(rf"`(\w+\.{block[1]})`", PAGE[: block.start()])[-1], block[2]


def test_every_study_of_the_manual_is_run():
    assert [name for name, _ in examples() if name.endswith(".yaml")] == [f"{name}.yaml" for name in TABLES]


@pytest.mark.parametrize("study", TABLES)
def test_an_example_runs_through_to_its_report(tmp_path, study):
    for name, text in examples():
        (tmp_path / name).write_text(text, encoding="utf-8")
    table = build(tmp_path / f"{study}.yaml", "report")
    assert {name: table(name).stamp.rows for name in TABLES[study]} == TABLES[study]
    assert table("rejected_rows").stamp.rows == 0
    assert len(table("findings").frame()) > 1
