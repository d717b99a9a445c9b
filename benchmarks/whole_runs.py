"""Whole commands, each in a new process, beside the first release on the books that it simulates."""

import compileall
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Cost, Result, pricing, python
from tools.compare_commits import checkout

RELEASE = "bdaa86b"
SMALL_BOOK, LARGE_BOOK = 8_000, 3_000_000
SMALL_REPEATS = 3


def released_code(folder: Path) -> Path:
    code = checkout(RELEASE, folder)[0]
    for each in (code, Path(__file__).parents[1]):
        compileall.compile_dir(each / "pricing_pipeline", quiet=1)
    return code


def property_book(size: int, folder: Path, code: Path) -> Path:
    book = folder / f"property_{size}"
    pricing("demo", book, "--book", "property", "--policy-years", size, code=code)
    return book / "study.yaml"


def first_run(study: Path, code: Path | None = None) -> Cost:
    shutil.rmtree(study.parent / "out", ignore_errors=True)
    return pricing("run", study, "--out", study.parent / "out", code=code)


def stored(study: Path) -> Result:
    out = study.parent / "out"
    staged, release = (
        sum(p.stat().st_size for p in (out / n).rglob("*")) / 1e9 for n in ("staging", "releases")
    )
    report = (out / "report.html").stat().st_size / 1e6
    sizes = f"{report:.1f} MB; {staged:.2f} GB staged, {release:.2f} GB a release"
    return Result("Its report and its disk", sizes, "a report of 10 MB", report < 10)


def run(folder: Path) -> Iterator[Result]:
    code = released_code(folder)
    seconds = min(pricing("--help").seconds for _ in range(5))
    bare = min(python("-c", "pass").seconds for _ in range(5))
    yield Result(
        "`pricing --help`", f"{seconds:.2f} s", "0.5 s", seconds < 0.5, f"Python alone: {bare:.2f} s"
    )
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "kernels")
    try:
        yield from _demo(folder)
        yield from _books(folder, code)
    finally:
        del os.environ["NUMBA_CACHE_DIR"]


def _demo(folder: Path) -> Iterator[Result]:
    first = pricing("run", "--out", folder / "first")
    yield first.against("The default demo, first ever run, which compiles the kernels", 120, 1.5)
    out = folder / "demo"
    full = pricing("run", "--out", out)
    yield full.against("The default demo, every stage", 120, 1.5)

    def again(case: str) -> Result:
        seconds = pricing("run", out / "extracts" / "study.yaml", "--out", out).seconds
        share = seconds / full.seconds
        return Result(f"Again, {case}", f"{seconds:.1f} s, or {share:.0%}", "20% of a run", share <= 0.2)

    yield again("unchanged")
    # The first change also makes the release before it the baseline of monitoring.
    selections, study = out / "extracts" / "selections.csv", out / "extracts" / "study.yaml"
    selections.write_text("".join(selections.read_text().splitlines(keepends=True)[:-1]))
    yield again("with a selection withdrawn")
    assert "  max_increase: 0.1\n" in study.read_text()
    study.write_text(study.read_text().replace("  max_increase: 0.1\n", "  max_increase: 0.08\n"))
    yield again("with a lower limit on the offers' increases")


def _books(folder: Path, code: Path) -> Iterator[Result]:
    study = property_book(SMALL_BOOK, folder, code)
    # The best of each, so that neither is charged for compiling its kernels.
    pairs = [(first_run(study, code), first_run(study)) for _ in range(SMALL_REPEATS)]
    theirs, ours = (min(costs, key=lambda cost: cost.seconds) for costs in zip(*pairs, strict=True))
    yield _beside("8,000 policy-years", ours, theirs, 0.7)
    study = property_book(LARGE_BOOK, folder, code)
    theirs = first_run(study, code)
    yield _beside("3 million policy-years", first_run(study), theirs, 1.0, 1.8)
    yield stored(study)


def _beside(case: str, ours: Cost, theirs: Cost, most: float, gigabytes: float | None = None) -> Result:
    ratio = ours.seconds / theirs.seconds
    target = f"{most:.1f} times" + (f", {gigabytes:g} GB" if gigabytes else "")
    met = ratio <= most and ours.gigabytes <= (gigabytes or ours.gigabytes)
    return Result(case, f"{ours}: {ratio:.2f} times", target, met, f"{RELEASE}: {theirs}")
