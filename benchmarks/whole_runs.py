"""Whole commands, each in a new process."""

import os
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Result, pricing, python

LARGE_BOOK = 3_000_000


def run(folder: Path) -> Iterator[Result]:
    seconds = min(pricing("--help").seconds for _ in range(5))
    bare = min(python("-c", "pass").seconds for _ in range(5))
    yield Result(
        "`pricing --help`", f"{seconds:.2f} s", "0.5 s", seconds < 0.5, f"Python alone: {bare:.2f} s"
    )

    os.environ["NUMBA_CACHE_DIR"] = str(folder / "kernels")
    first = pricing("run", "--out", folder / "first")
    yield first.against("The default demo, first ever run, which compiles the kernels", 120, 1.5)
    full = pricing("run", "--out", folder / "demo")
    yield full.against("The default demo, every stage", 120, 1.5)
    again = pricing("run", "--out", folder / "demo")
    share = again.seconds / full.seconds
    yield Result(
        "The demo again, unchanged", f"{again.seconds:.1f} s, or {share:.0%}", "20% of a run", share < 0.2
    )

    costs = {}
    for size in (LARGE_BOOK // 10, LARGE_BOOK):
        book = folder / f"property_{size}"
        pricing("demo", book, "--book", "property", "--policy-years", size)
        costs[size] = pricing("run", book / "study.yaml", "--out", book / "out")
    small, large = costs.values()
    yield large.against("The property demo, 3 million policy-years", 300, 4)
    growth = large.seconds / small.seconds
    yield Result(
        "Its time over that of a tenth of the rows",
        f"{growth:.1f} times",
        "10 times",
        growth <= 10,
        f"A tenth: {small}",
    )
    megabytes = (book / "out" / "report.html").stat().st_size / 1e6
    yield Result("Its report", f"{megabytes:.1f} MB", "10 MB", megabytes < 10)
    stored = {
        name: sum(p.stat().st_size for p in (book / "out" / name).rglob("*")) / 1e9
        for name in ("staging", "releases")
    }
    yield Result("Its disk", f"{stored['staging']:.2f} GB staged, {stored['releases']:.2f} GB a release")
    del os.environ["NUMBA_CACHE_DIR"]
