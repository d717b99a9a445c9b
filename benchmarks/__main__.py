"""Runs the named benchmarks, or all of them, and prints a Markdown table."""

import pkgutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

found = [
    m.name
    for m in pkgutil.iter_modules([str(Path(__file__).parent)])
    if m.name not in ("__main__", "harness")
]
print("| Case | Measured | Target | Met | Peer, in the same run |\n|---|---|---|---|---|")
for name in sys.argv[1:] or found:
    with tempfile.TemporaryDirectory() as folder:
        for result in import_module(f"benchmarks.{name}").run(Path(folder)):
            met = {True: "yes", False: "**no**", None: ""}[None if result.met is None else bool(result.met)]
            print(
                f"| {result.case} | {result.measured} | {result.target} | {met} | {result.peer} |", flush=True
            )
