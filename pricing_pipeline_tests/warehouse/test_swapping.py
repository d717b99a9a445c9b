"""Publication where there are no symbolic links, and an open file cannot be renamed, as on Windows."""

import json
import os
import shutil
from dataclasses import replace
from hashlib import sha256
from itertools import count
from pathlib import Path

import pytest

from pricing_pipeline.errors import PricingError
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.warehouse import files
from pricing_pipeline.warehouse.execution import run_step
from pricing_pipeline.warehouse.lock import sole_writer
from pricing_pipeline.warehouse.publishing import publish, restore
from pricing_pipeline.warehouse.releases import RELEASE_MARK, all_releases, current_release
from pricing_pipeline.warehouse.steps import file
from pricing_pipeline_tests.support import quick_book

FIRST, SECOND = ("prices.xlsx", "dropped.csv", "memo.html"), ("prices.xlsx", "added.csv", "memo.html")
REPLACE = Path.replace


def published(folder, seed, names, **changes):
    def writer(name):
        @file(name, reads=("seed",))
        def write(study):
            return f"{name} {study.seed} {RELEASE_MARK}"

        return write

    study = quick_book(folder, 10, seed=seed, **changes)
    pipeline = replace(plan(study, folder / "out"), steps=tuple(map(writer, names)))
    with sole_writer(pipeline.out, print):
        for step in pipeline.steps:
            run_step(step, pipeline)
        return publish(pipeline)


def top(out):
    return {p.name: p.read_bytes() for p in out.iterdir() if p.is_file() and not p.name.startswith(".")}


def as_released(release):
    return {path.name: path.read_bytes() for path in release.path.iterdir() if path.name != "study.yaml"}


@pytest.fixture
def no_links(monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(1314, "A required privilege is not held by the client")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    monkeypatch.setattr(files, "RETRY_SECONDS", (0, 0))


def hold_open(monkeypatch, held, times=float("inf")):
    refusals = count(1)

    def guarded(source, target):
        if held in (source, target) and next(refusals) <= times:
            raise PermissionError(13, "The file is being used by another process", str(held))
        return REPLACE(source, target)

    monkeypatch.setattr(Path, "replace", guarded)


@pytest.mark.parametrize("name", [*FIRST, "warehouse.duckdb", "manifest.json", "added.csv"])
def test_an_open_file_leaves_the_old_release_whole_until_it_is_closed(tmp_path, no_links, monkeypatch, name):
    out, first = tmp_path / "out", published(tmp_path, 1, FIRST)
    hold_open(monkeypatch, out / name)
    with pytest.raises(PricingError, match=f"{name} is open in another program"):
        published(tmp_path, 2, SECOND)
    assert top(out) == as_released(first)
    assert all_releases(out) == [first] == [current_release(out)]
    hold_open(monkeypatch, None)
    second = published(tmp_path, 2, SECOND)
    assert top(out) == as_released(second)
    hold_open(monkeypatch, out / name)
    with pytest.raises(PricingError, match="is open"):
        restore(out, first)
    assert top(out) == as_released(second)


def test_a_file_that_is_open_for_a_moment_is_waited_for(tmp_path, no_links, monkeypatch):
    published(tmp_path, 1, FIRST)
    hold_open(monkeypatch, tmp_path / "out" / "prices.xlsx", times=2)
    second = published(tmp_path, 2, SECOND)
    assert top(tmp_path / "out") == as_released(second)


def test_a_crash_at_any_move_mixes_nothing_and_the_next_command_mends_it(tmp_path, no_links, monkeypatch):
    out, first = tmp_path / "out", published(tmp_path, 1, FIRST)
    wrecks = []

    def keep_the_wreck(source, target):
        if out in (source.parent, target.parent):
            wrecks.append(shutil.copytree(out, tmp_path / f"wreck_{len(wrecks)}"))
        return REPLACE(source, target)

    monkeypatch.setattr(Path, "replace", keep_the_wreck)
    second = published(tmp_path, 2, SECOND)
    assert len(wrecks) == len(as_released(first)) + len(as_released(second))
    for wreck in wrecks:
        assert any(top(wreck).items() <= as_released(release).items() for release in (first, second))
        assert "manifest.json" not in top(wreck) or top(wreck) == as_released(first)
        assert current_release(wreck).id == first.id
        with sole_writer(wreck, print):
            assert top(wreck) == as_released(first)


def test_a_folder_moves_between_drives_with_and_without_links(tmp_path, monkeypatch):
    out = tmp_path / "out"
    published(tmp_path, 1, FIRST)
    (out / "warehouse.duckdb.wal").write_text("an analyst's unsaved changes")
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        second = published(tmp_path, 2, SECOND)
    assert top(out) == as_released(second)
    assert not any(path.is_symlink() for path in out.iterdir())
    third = published(tmp_path, 3, FIRST)
    assert top(out) == as_released(third)


def test_old_releases_are_pruned_where_read_only_files_cannot_be_deleted(tmp_path, no_links, monkeypatch):
    unlink = os.unlink

    def refuse_read_only(path, *, dir_fd=None):
        if not os.stat(path, dir_fd=dir_fd).st_mode & 0o200:
            raise PermissionError(13, "Access is denied", path)
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", refuse_read_only)
    made = [published(tmp_path, seed, FIRST, releases={"keep": 2}) for seed in range(3)]
    assert all_releases(tmp_path / "out") == made[1:]
    assert not (tmp_path / "out" / "staging" / ".scratch").exists()


def test_a_published_page_names_its_release(tmp_path):
    release, out = published(tmp_path, 1, FIRST), tmp_path / "out"
    assert (out / "memo.html").read_text() == f"memo.html 1 {release.id}"
    hashes = json.loads((out / "manifest.json").read_text())["files"]
    assert hashes["memo.html"] == sha256((out / "memo.html").read_bytes()).hexdigest()
