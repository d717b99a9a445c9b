"""Runs the named benchmarks and prints a Markdown table. By default, all but those that are `ON_REQUEST`."""

import pkgutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

found = [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if m.name != "__main__"]
found.sort(key=lambda name: name != "whole_runs")
print("| Case | Measured | Target | Met | Peer, in the same run |\n|---|---|---|---|---|")
for name in sys.argv[1:] or found:
    module = import_module(f"benchmarks.{name}")
    if not sys.argv[1:] and (getattr(module, "ON_REQUEST", False) or not hasattr(module, "run")):
        continue
    with tempfile.TemporaryDirectory() as folder:
        for result in module.run(Path(folder)):
            met = {True: "yes", False: "**no**", None: ""}[None if result.met is None else bool(result.met)]
            print(
                f"| {result.case} | {result.measured} | {result.target} | {met} | {result.peer} |", flush=True
            )
