"""Only what changed is computed, and the result is that of a clean run."""

import shutil
import tempfile
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from pricing_pipeline.graph.planning import plan
from pricing_pipeline.running.run import run_pipeline
from pricing_pipeline.warehouse.releases import all_releases
from pricing_pipeline_tests.support import assert_same_tables, publish_directly, quick_book, write_study

EDITS = {
    "policies": 900,
    "seed": 7,
    "holdout": {"share": 0.3},
    "factors": {"region": "categorical"},
    "large_losses": {"threshold": 2000},
    "commercial": {"tax": 0.1},
    "simulated": True,
}


@settings(max_examples=4)
@given(
    st.lists(st.sampled_from(sorted(EDITS)), min_size=3, max_size=3).filter(lambda keys: len(set(keys)) > 1)
)
def test_edits_made_one_at_a_time_give_the_tables_of_a_clean_run(keys):
    with tempfile.TemporaryDirectory() as scratch:
        folder, changes = Path(scratch), {}
        for key in keys:
            # An edit that comes up twice is undone.
            changes = {k: EDITS[k] for k in changes.keys() ^ {key}}
            study = quick_book(folder, **{"policies": 600} | changes)
            publish_directly(study, folder / "stepwise")
        publish_directly(study, folder / "clean")
        assert_same_tables(folder / "stepwise", folder / "clean")


def test_a_run_resumes_after_a_failure_skips_what_is_unchanged_and_can_be_forced(tmp_path, monkeypatch):
    pipeline = plan(quick_book(tmp_path, 600), tmp_path / "out")
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr("pricing_pipeline.report.assets.render_page", lambda *_: 1 / 0)
        run_pipeline(pipeline)
    assert run_pipeline(pipeline) == ["report", "findings", "warehouse"]
    (tmp_path / "claims.csv").touch()
    assert run_pipeline(pipeline) == []
    assert len(all_releases(pipeline.out)) == 1
    assert "ultimate_losses" in run_pipeline(pipeline, ["ultimate_losses"], force=True)


def test_changing_an_optimiser_bound_refits_no_model(demo, tmp_path):
    folder = shutil.copytree(demo.extracts, tmp_path / "extracts")
    study = yaml.safe_load((folder / "study.yaml").read_text())
    before = plan(write_study(folder, study), tmp_path / "out")
    study["optimisation"]["max_increase"] = 0.033
    after = plan(write_study(folder, study), tmp_path / "out")
    old, new = before.expected_fingerprints(), after.expected_fingerprints()
    stale = {name for name in new if new[name] != old[name]}
    # The memorandum quotes the warnings of every stage.
    stages = {after.makers[name].stage for name in stale if not name.startswith("rate_memorandum")}
    assert stages == {"optimisation", "warehouse", "report"}


def test_changing_a_selection_refits_no_model_and_values_no_customer_again(demo, tmp_path):
    folder = shutil.copytree(demo.extracts, tmp_path / "extracts")
    pipeline, selections = plan(folder / "study.yaml", tmp_path / "out"), folder / "selections.csv"
    old = pipeline.expected_fingerprints()
    selections.write_text("".join(selections.read_text().splitlines(keepends=True)[:-1]))
    stale = {name for name, new in pipeline.expected_fingerprints().items() if new != old[name]}
    assert {"proposed_premiums", "policy_elasticities", "optimised_premiums"} < stale
    assert not stale & {"glm_fits", "lapse_fit_json", "lapse_scores", "upcoming_costs", "customer_values"}
