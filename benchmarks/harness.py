"""Measures a call or a command. A benchmark is a module here with `run(folder) -> Iterator[Result]`."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

DATA = Path(os.environ.get("PRICING_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")).absolute()
KIB_PER_GB = 1e9 / 1024


@dataclass(frozen=True)
class Result:
    case: str
    measured: str
    target: str = ""
    met: bool | None = None
    peer: str = ""
    """The peer's name and figure, from the same run."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.gigabytes:.2f} GB"

    def against(self, case: str, seconds: float, gigabytes: float | None = None, peer: str = "") -> Result:
        target = f"{seconds:g} s" + (f", {gigabytes:g} GB" if gigabytes else "")
        met = self.seconds < seconds and (gigabytes is None or self.gigabytes < gigabytes)
        return Result(case, str(self), target, met, peer)


def timed(call: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The best wall time of `repeats` calls, and the last result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - started)
    return min(times), result


def python(*arguments: object) -> Cost:
    """The wall time and peak resident memory of a new Python process."""
    # A child inherits its parent's peak, so a small process in between does the measuring.
    measure = (
        "import resource, subprocess, sys, time; t = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - t, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", measure, sys.executable, *map(str, arguments)]
    seconds, kibibytes = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.split()
    return Cost(float(seconds), int(kibibytes) / KIB_PER_GB)


def pricing(*arguments: object) -> Cost:
    return python("-m", "pricing_pipeline", *arguments)


def example_study(name: str, folder: Path) -> Path:
    """A copy of a study in `examples/` that points at the real data."""
    text = (Path(__file__).parents[1] / "examples" / f"{name}.yaml").read_text(encoding="utf-8")
    path = folder / f"{name}.yaml"
    path.write_text(text.replace("source: data/", f"source: {DATA}/"), encoding="utf-8")
    return path
