"""The assets inside somebody else's Dagster project."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import dagster as dg
import pandas as pd
import pytest

from pricing_pipeline import InputError, build_definitions, load_tariff
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.running import event_log
from pricing_pipeline.running.instance import open_instance
from pricing_pipeline.running.launching import QUIET
from pricing_pipeline.running.run import run_pipeline
from pricing_pipeline.warehouse.lock import seat_in_run, sole_writer
from pricing_pipeline.warehouse.staging import Staging
from pricing_pipeline_tests.support import ROOT, query, quick_book


class HostStorage(dg.IOManager):
    def handle_output(self, context, obj):
        assert context.asset_key.path[0] != "small"

    def load_input(self, context):
        raise AssertionError(f"{context.asset_key} was sought in the host's storage")


def test_a_host_writes_the_inputs_and_reads_tables_files_and_the_release_in_one_job(tmp_path):
    study, got = quick_book(tmp_path, 600), {}
    for name in ("contracts", "claims"):
        (tmp_path / f"{name}.csv").rename(tmp_path / f"{name}.later")

    def extract(name):
        @dg.asset(key=["zzz", name])
        def write() -> None:
            (tmp_path / f"{name}.later").rename(tmp_path / f"{name}.csv")

        return write

    ins = {name: dg.AssetIn(["small", name]) for name in ("technical_premiums", "tariff_json", "warehouse")}

    @dg.asset(ins=ins | {"ages": dg.AssetIn(["small", "contracts"], metadata={"columns": ["age"]})})
    def reader(technical_premiums: pd.DataFrame, ages: pd.DataFrame, tariff_json, warehouse):
        got.update(premiums=technical_premiums, ages=ages, tariff=load_tariff(tariff_json), release=warehouse)

    contracts, claims = extract("contracts"), extract("claims")
    host = dg.Definitions(
        assets=[contracts, claims, reader],
        jobs=[dg.define_asset_job("all")],
        resources={"io_manager": HostStorage(), "small_staging": "the host's own"},
        executor=dg.in_process_executor,
    )
    ours = build_definitions(
        study, out=tmp_path / "out", upstream={"contracts": contracts, "claims": "zzz/claims"}
    )
    merged = dg.Definitions.merge(host, ours)
    assert merged.resolve_job_def("all").execute_in_process(QUIET).success
    published = query(got["release"].path, "FROM technical_premiums")
    assert got["premiums"]["technical_premium"].tolist() == published["technical_premium"].tolist()
    assert got["ages"].shape == (600, 1)
    assert got["tariff"].study == "small"
    assert merged.resolve_asset_graph().get(dg.AssetKey(["small", "claims_files"])).parent_keys == {
        claims.key
    }


def test_a_host_may_select_one_table_of_a_step_that_makes_several(tmp_path):
    ours = build_definitions(quick_book(tmp_path, 50), out=tmp_path / "out")
    job = dg.define_asset_job("claims", dg.AssetSelection.assets(["small", "claims"]).upstream())
    merged = dg.Definitions.merge(ours, dg.Definitions(jobs=[job]))
    result = merged.resolve_job_def("claims").execute_in_process(QUIET)
    made = {event.asset_key.path[-1] for event in result.get_asset_materialization_events()}
    assert "claims" in made and "claim_snapshots" not in made
    assert "claim_snapshots" not in plan(tmp_path / "study.yaml", tmp_path / "out").stale_outputs()


def test_no_asset_of_the_demo_starts_before_the_hosts_load(tmp_path):
    graph = build_definitions(out=tmp_path, upstream={"claims": [dg.AssetKey("load")]}).resolve_asset_graph()
    roots = {key.path[-1] for key in graph.get_all_asset_keys() if not graph.get(key).parent_keys}
    assert {name for name in roots if not name.endswith("_files")} == {"load"}


def test_upstream_names_one_study_or_all_and_refuses_what_it_cannot_tie(tmp_path):
    studies = [quick_book(tmp_path / name, 10, name=name) for name in ("home", "car")]
    upstream = {"contracts": dg.AssetSpec("policies"), "car/claims": ["a", "raw/b"]}
    specs = build_definitions(*studies, out=tmp_path, upstream=upstream).resolve_all_asset_specs()
    tied = {
        spec.key.to_user_string(): {dep.asset_key.to_user_string() for dep in spec.deps}
        for spec in specs
        if spec.key.path[-1].endswith("_files")
    }
    assert tied == {
        "home/contracts_files": {"policies"},
        "car/contracts_files": {"policies"},
        "home/claims_files": set(),
        "car/claims_files": {"a", "raw/b"},
    }
    with pytest.raises(InputError, match='Did you mean "contracts"'):
        build_definitions(*studies, upstream={"contrats": "policies"})
    with pytest.raises(InputError, match="not an asset"):
        build_definitions(*studies, upstream={"contracts": 3})


def test_steps_of_one_run_share_the_folder_and_its_scratch_while_any_other_run_waits(tmp_path):
    def refuse(message):
        raise AssertionError(message)

    with seat_in_run(tmp_path, "first", refuse):
        (part := Staging(tmp_path / "staging").scratch_path()).write_text("for the step that joins")
    for other in (sole_writer, lambda out, on_wait: seat_in_run(out, "second", on_wait)):
        waiting, entered = Event(), Event()

        def enter(other=other, waiting=waiting, entered=entered):
            with other(tmp_path, lambda message: waiting.set()):
                entered.set()

        with ThreadPoolExecutor(1) as pool:
            with seat_in_run(tmp_path, "first", refuse), seat_in_run(tmp_path, "first", refuse):
                assert part.exists() == (other is sole_writer)
                pool.submit(enter)
                assert waiting.wait(60) and not entered.is_set()
            assert entered.wait(60)


def test_only_the_quicker_event_log_imports_private_parts_of_dagster():
    sources = (ROOT / "pricing_pipeline").rglob("*.py")
    private = [path.name for path in sources if re.search(r"\b(dagster|dg)\._", path.read_text("utf-8"))]
    assert private == ["event_log.py"]


def test_the_quicker_event_log_is_used_and_forgets_an_assets_record_once_it_is_made_again(tmp_path):
    key = dg.AssetKey("made")
    with open_instance(tmp_path) as instance:
        assert isinstance(instance.event_log_storage, event_log.PooledEventLog)
        assert not instance.get_asset_records([key])
        for description in ("first", "second"):
            instance.report_runless_asset_event(dg.AssetMaterialization(key, description))
            [record] = instance.get_asset_records([key, dg.AssetKey("never")])
            assert record.asset_entry.last_materialization.asset_materialization.description == description


@pytest.mark.parametrize("change", ["moved", "reshaped"])
def test_a_run_does_without_them_if_they_change(tmp_path, monkeypatch, change):
    if change == "moved":
        monkeypatch.setitem(sys.modules, event_log.__name__, None)
    else:
        monkeypatch.setattr(event_log.PooledEventLog, "index_connection", lambda self, new_argument: None)
    pipeline = plan(quick_book(tmp_path, 10), tmp_path / "out")
    run_pipeline(pipeline, ["contract_periods"])
    with dg.DagsterInstance.from_config(str(pipeline.out / ".dagster")) as instance:
        assert instance.get_latest_materialization_event(dg.AssetKey(["small", "contract_periods"]))


def test_the_example_loads_postgresql_prices_it_and_reads_the_premiums_a_process_per_step(tmp_path, postgres):
    (tmp_path / "dagster.yaml").write_bytes((ROOT / "dagster.yaml").read_bytes())
    example = ROOT / "examples" / "host_project" / "host_definitions.py"
    command = [
        sys.executable,
        "-m",
        "dagster",
        "job",
        "execute",
        "-f",
        example,
        "-a",
        "defs",
        "-j",
        "nightly",
    ]
    environment = os.environ | {"BOOK_DB": postgres, "DAGSTER_HOME": str(tmp_path)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-5000:]
    means = pd.read_sql("SELECT * FROM premium_by_region ORDER BY region", postgres)
    assert means["technical_premium"].tolist() == pytest.approx([400, 200], rel=0.15)
    with dg.DagsterInstance.from_config(str(tmp_path)) as instance:
        started = instance.all_logs(instance.get_run_ids()[0], dg.DagsterEventType.STEP_START)
    assert len({entry.dagster_event.pid for entry in started}) == len(started) > 5
