"""A bad study or input exits 2, with a message and no traceback, and publishes nothing."""

import sys

import pytest

from pricing_pipeline.cli import main
from pricing_pipeline_tests.support import pricing, small_book


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contracts": {"source": "lost.csv", "columns": {"policy_id": "id"}}}, 'no file matches "lost.csv"'),
        ({"factors": {"regoin": "categorical"}}, 'Did you mean "region"?'),
        ({"holdot": {"share": 0.1}}, 'Did you mean "holdout"?'),
        ({"refresh": {"cron": "daily"}}, "refresh.cron"),
    ],
)
def test_a_bad_study_is_explained(tmp_path, monkeypatch, capfd, changes, message):
    study = small_book(tmp_path, 20, **changes)
    monkeypatch.setattr(sys, "argv", ["pricing", "run", str(study), "--out", str(tmp_path / "out")])
    with pytest.raises(SystemExit) as stop:
        main()
    errors = capfd.readouterr().err
    assert stop.value.code == 2
    assert message in errors
    assert "Traceback" not in errors
    assert not (tmp_path / "out" / "warehouse.duckdb").exists()


def test_help_loads_no_heavy_library(monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    result = pricing("--help")
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "rollback" in result.stdout
    assert "typer" in imported
    assert not imported & {"pandas", "numpy", "dagster", "duckdb", "pydantic"}
