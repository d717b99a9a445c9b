import os
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest

from pricing_pipeline import build_definitions, run_study
from pricing_pipeline.graph.building import definitions_of
from pricing_pipeline.graph.planning import plan, plan_all
from pricing_pipeline_tests.support import small_book

SNAPSHOT = Path(__file__).with_name("demo_graph.txt")
HEAVY = {"glum", "lifelines", "numba", "sklearn", "statsmodels"}


@pytest.fixture(scope="module")
def specs(tmp_path_factory):
    return definitions_of(plan(None, tmp_path_factory.mktemp("demo"))).resolve_all_asset_specs()


def test_the_demos_graph_is_as_recorded(specs):
    """After a deliberate change, run with UPDATE_SNAPSHOT=1. An asset may be added, and never removed."""
    lines = []
    for spec in sorted(specs, key=lambda spec: (spec.tags["pricing/stage"], spec.key)):
        needs = sorted(dep.asset_key.path[-1] for dep in spec.deps)
        shown = "everything before it" if len(needs) > len(specs) / 2 else ", ".join(needs)
        lines.append(f"{spec.tags['pricing/stage']}: {spec.key.to_user_string()} <- {shown}".rstrip(" <-"))
    if os.environ.get("UPDATE_SNAPSHOT"):
        SNAPSHOT.write_text("\n".join(lines) + "\n")
    assert lines == SNAPSHOT.read_text().splitlines()


def test_every_computed_asset_is_described_and_links_to_its_code(specs):
    for spec in specs:
        assert spec.description and spec.code_version and spec.group_name != "default", spec.key
        if spec.tags["pricing/stage"] != "sources":
            [link] = spec.metadata["dagster/code_references"].code_references
            assert (
                Path(link.file_path)
                .read_text()
                .splitlines()[link.line_number - 1]
                .strip()
                .startswith(("@", "def "))
            )


def test_loading_the_definitions_reads_no_data_and_no_modelling_library(tmp_path):
    # Pandera imports Dask, and with it numba, where the cluster extra is installed.
    script = (
        "import sys; sys.modules['dask'] = None; import pricing_pipeline.definitions; print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert not HEAVY & set(loaded.stdout.split())
    assert not list(tmp_path.iterdir())


def test_several_studies_share_a_workspace_with_a_job_per_stage(tmp_path):
    studies = [
        small_book(tmp_path / n, 10, name=n, refresh={"fresh_within_hours": 30}) for n in ("home", "car")
    ]
    definitions = definitions_of(*plan_all(studies, tmp_path / "out"))
    dg.Definitions.validate_loadable(definitions)
    losses = definitions.resolve_job_def("car__losses_stage").asset_layer.executable_asset_keys
    assert {dg.AssetKey(["car", "ultimate_losses"]), dg.AssetKey(["car", "claims_files"])} <= losses
    assert dg.AssetKey(["car", "glm_fits"]) not in losses
    [warehouse] = definitions.resolve_assets_def(["home", "warehouse"]).specs
    assert warehouse.freshness_policy.fail_window.to_timedelta().total_seconds() == 30 * 3600


def test_dagster_sees_column_lineage_and_the_same_staleness(tmp_path):
    from dagster._core.asset_graph_view.asset_graph_view import AssetGraphView
    from dagster._core.definitions.data_version import CachingStaleStatusResolver, StaleStatus

    out = tmp_path / "out"
    run_study(small_book(tmp_path, 600), out)
    with dg.DagsterInstance.from_config(str(out / ".dagster")) as instance:

        def origins(table, column):
            made = instance.get_latest_materialization_event(
                dg.AssetKey(["small", table])
            ).asset_materialization
            deps = made.metadata["dagster/column_lineage"].value.deps_by_column[column]
            return {(dep.asset_key.path[-1], dep.column_name) for dep in deps}

        def unsynced(pipeline):
            definitions = definitions_of(pipeline)
            graph = definitions.resolve_asset_graph()
            resolver = CachingStaleStatusResolver(
                instance, graph, AssetGraphView.for_test(definitions, instance)
            )
            return {
                key.path[-1]
                for key in graph.get_all_asset_keys()
                if resolver.get_status(key) != StaleStatus.FRESH
            }

        assert ("claims_files", "cost") in origins("claims", "amount")
        assert ("contracts", "exposure") in origins("loss_experience", "exposure")
        assert unsynced(plan(tmp_path / "study.yaml", out)) == set()
        edited = plan(small_book(tmp_path, 600, large_losses={"threshold": 2000}), out)
        assert "ultimate_losses" in unsynced(edited) <= {*edited.stale_outputs(), "warehouse"}


def test_the_main_datasets_are_few_and_form_one_connected_graph(specs):
    main = {spec.key: spec for spec in specs if spec.tags["pricing/role"] == "main"}
    assert {spec.group_name for spec in main.values()} == {"demo"}
    assert len(main) < len(specs) / 4
    links = [{key, dep.asset_key} for key, spec in main.items() for dep in spec.deps if dep.asset_key in main]
    reached = {dg.AssetKey(["demo", "contracts_files"])}
    for _ in main:
        reached = reached.union(*(link for link in links if link & reached))
    wanted = ("claims", "technical_premiums", "rating_tables", "prim_boxes", "optimised_premiums")
    assert {dg.AssetKey(["demo", name]) for name in wanted} <= reached


def test_a_study_may_take_a_name_that_dagster_keeps_for_itself(tmp_path):
    definitions = build_definitions(
        small_book(tmp_path, name="input", refresh={"cron": "0 3 * * *"}), out=tmp_path / "out"
    )
    dg.Definitions.validate_loadable(definitions)
    assert definitions.resolve_job_def("input_study")
