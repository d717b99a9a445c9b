"""Thirty million policy-years, beside three million. It needs about 40 GB of disk."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Result
from benchmarks.whole_runs import LARGE_BOOK, SMALL_BOOK, first_run, property_book, released_code, stored

ON_REQUEST = True
MOST_TIMES, MOST_GIGABYTES = 11, 12


def run(folder: Path) -> Iterator[Result]:
    code = released_code(folder)
    first_run(property_book(SMALL_BOOK, folder, code))  # Compiles the kernels.
    tenth = first_run(property_book(LARGE_BOOK, folder, code))
    study = property_book(10 * LARGE_BOOK, folder, code)
    whole = first_run(study)
    ratio = whole.seconds / tenth.seconds
    yield Result(
        "30 million policy-years",
        f"{whole}: {ratio:.1f} times",
        f"{MOST_TIMES} times, {MOST_GIGABYTES} GB",
        ratio <= MOST_TIMES and whole.gigabytes <= MOST_GIGABYTES,
        f"Our own 3 million: {tenth}",
    )
    yield stored(study)
