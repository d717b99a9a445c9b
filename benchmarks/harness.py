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
        return f"{self.seconds:,.{0 if self.seconds >= 100 else 1}f} s, {self.gigabytes:.2f} GB"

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


def python(*arguments: object, code: Path | None = None) -> Cost:
    """The wall time and peak memory of a new Python process, with its workers. It starts in `code`."""
    # A child inherits its parent's peak, so a small process in between does the measuring.
    command = [sys.executable, Path(__file__).with_name("measuring.py"), sys.executable, *arguments]
    done = subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, cwd=code)
    seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, peak / 1e9)


def pricing(*arguments: object, code: Path | None = None) -> Cost:
    return python("-m", "pricing_pipeline", *arguments, code=code)


def example_study(name: str, folder: Path) -> Path:
    """A copy of a study in `examples/` that points at the real data."""
    text = (Path(__file__).parents[1] / "examples" / f"{name}.yaml").read_text(encoding="utf-8")
    path = folder / f"{name}.yaml"
    path.write_text(text.replace("source: data/", f"source: {DATA}/"), encoding="utf-8")
    return path
