"""Whatever befalls a run, the output folder holds one whole release, and the next run needs no clean-up."""

import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from threading import Event

import pytest

from pricing_pipeline import run_study
from pricing_pipeline.errors import PricingError
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.running.run import run_pipeline
from pricing_pipeline.warehouse.releases import all_releases
from pricing_pipeline_tests.support import assert_same_tables, query, quick_book

# Imports once, then forks a run for each request: it dies just before it renames a file to a matching path.
VICTIM = """
import os, signal, sys
from pathlib import Path
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.running.run import run_pipeline
import numba, scipy.optimize, sqlglot.lineage, pricing_pipeline.running.launching

for request in sys.stdin:
    study, out, target = request.rstrip().split("|")
    if (child := os.fork()) == 0:
        def die(event, arguments):
            if event == "os.rename" and Path(arguments[1]).match(target):
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(die)
        run_pipeline(plan(Path(study), Path(out)))
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""
WHILE_COMPUTING = [
    "staging/claims.parquet",
    "staging/contracts.stamp.json",
    "staging/glm_coefficients.stamp.json",
    "staging/tariff.json",
    "staging/report.html",
]
WHILE_PUBLISHING = [
    "releases/*",
    "out/report.html",
    "out/warehouse.duckdb",
    "out/manifest.json",
    "out/.current",
]


def whole_release(out):
    """The id of the release at the top of the folder, after checking each file against its manifest."""
    manifest = json.loads((out / "manifest.json").read_text())
    for name, expected in manifest["files"].items():
        if name != "study.yaml":
            assert sha256((out / name).read_bytes()).hexdigest() == expected, name
    for release in all_releases(out):
        release.verify()
    return manifest["id"]


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    """`before` holds a release. The book has grown since, and `clean` holds a run of it."""
    folder = tmp_path_factory.mktemp("faults")
    run_study(quick_book(folder, 1000), folder / "before")
    run_study(quick_book(folder, 1500), folder / "clean")
    return folder


def copy_of_before(changed, folder):
    return shutil.copytree(changed / "before", folder / "out", symlinks=True)


def test_a_run_killed_at_ten_points_leaves_a_whole_release_and_the_next_one_finishes(changed, tmp_path):
    study, before = changed / "study.yaml", whole_release(changed / "before")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", VICTIM], **pipes) as victim:
        start = copy_of_before(changed, tmp_path)
        for number, target in enumerate(WHILE_COMPUTING + WHILE_PUBLISHING):
            # Each victim takes over from the last one's wreck, and a copy of each wreck is run to its end.
            print(study, start, target, sep="|", file=victim.stdin, flush=True)
            assert int(victim.stdout.readline()) == -signal.SIGKILL, target
            assert whole_release(start) == before
            out = shutil.copytree(start, tmp_path / str(number), symlinks=True)
            assert run_study(study, out).id == whole_release(out) != before
            assert_same_tables(out, changed / "clean")
        victim.stdin.close()


FILL_THEN_FREE = """
mount -t tmpfs -o size=128m none "$DISK" && cp -a "$BEFORE" "$DISK/out" || exit 77
for spare in 0 1500; do
    head -c "${spare}K" /dev/zero > "$DISK/spare"
    cat /dev/zero > "$DISK/filler" 2>/dev/null
    rm "$DISK/spare"
    "$@" 2>> "$KEPT/errors"; echo $? >> "$KEPT/statuses"
    cp -a "$DISK/out" "$KEPT/$spare"; rm "$DISK/filler"
done
"$@" && cp -a "$DISK/out" "$KEPT/freed"
"""


def test_a_full_disk_is_named_and_harms_nothing(changed, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    run = [sys.executable, "-m", "pricing_pipeline", "run", changed / "study.yaml", "--out", disk / "out"]
    paths = {"DISK": str(disk), "BEFORE": str(changed / "before"), "KEPT": str(tmp_path)}
    private = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"], check=False).returncode:
        pytest.skip("a small private disk needs Linux's user namespaces")
    done = subprocess.run(
        [*private, "sh", "-c", FILL_THEN_FREE, "sh", *run], env=os.environ | paths, check=False
    )
    if done.returncode == 77:
        pytest.skip("a small private disk could not be mounted")
    errors = (tmp_path / "errors").read_text()
    assert (tmp_path / "statuses").read_text().split() == ["1"] * 2
    assert errors.count("is full") == 2, errors
    assert "Traceback" not in errors
    for spare in ("0", "1500"):
        assert whole_release(tmp_path / spare) == whole_release(changed / "before")
    assert_same_tables(tmp_path / "freed", changed / "clean")


def test_an_input_that_changes_mid_run_publishes_nothing(changed, tmp_path):
    out, study = copy_of_before(changed, tmp_path), quick_book(tmp_path, 1200)

    def change(step):
        if step == "claims":
            quick_book(tmp_path, 1500)

    with pytest.raises(PricingError, match="has changed"):
        run_pipeline(plan(study, out), on_done=change)
    assert whole_release(out) == whole_release(changed / "before")
    run_study(study, out)
    assert_same_tables(out, changed / "clean")


def test_a_second_run_waits_for_the_first_and_they_never_mix(changed, tmp_path):
    out, waiting, second = copy_of_before(changed, tmp_path), Event(), []
    with ThreadPoolExecutor(1) as pool:

        def start_another(step):
            if not second:
                other = plan(changed / "study.yaml", out)
                second.append(pool.submit(run_pipeline, other, on_wait=lambda message: waiting.set()))
                assert waiting.wait(60)

        run_pipeline(plan(quick_book(tmp_path, 1200), out), on_done=start_another)
        second[0].result()
    assert waiting.is_set()
    sizes = [
        query(release.path, "SELECT count(*) FROM contracts").iloc[0, 0] for release in all_releases(out)
    ]
    assert sizes == [1000, 1200, 1500]
    assert_same_tables(out, changed / "clean")
