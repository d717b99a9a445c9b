"""Runs the demos and a folder of studies at two commits, and lists the published tables that differ.

Both commits price the same extracts, which the earlier one simulates. A commit's results are kept, so only
the working tree is run again.
"""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
STUDIES = Path(os.environ.get("PRICING_TEST_DATA", ROOT.parent / "shared" / "data")).parent / "studies"
DEMOS = ("motor", "property")
TOLERANCE = 1e-6
# A figure below this share of its column's largest is rounding error, and has no relative change.
NEGLIGIBLE = 1e-6


def _git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout


def checkout(commit: str | None, kept: Path) -> tuple[Path, Path]:
    """The folders of a commit's code and of its results. None is the working tree."""
    if commit is None:
        return ROOT, kept / "working_tree"
    results = kept / _git("rev-parse", "--short=12", f"{commit}^{{commit}}").decode().strip()
    if not (results / "code").exists():
        with tarfile.open(fileobj=io.BytesIO(_git("archive", commit))) as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4.
            archive.extractall(results / "unpacking")
        (results / "unpacking").rename(results / "code")
    return results / "code", results


def _pricing(code: Path, *arguments: object) -> None:
    command = [sys.executable, "-m", "pricing_pipeline", *map(str, arguments)]
    subprocess.run(command, cwd=code, check=True, stdout=subprocess.DEVNULL)


def published(code: Path, study: Path, out: Path) -> dict[str, pd.DataFrame]:
    """From a first run into `out`, so that monitoring has no earlier release to differ on."""
    if code == ROOT or not (out / "manifest.json").exists():
        shutil.rmtree(out, ignore_errors=True)
        _pricing(code, "run", study, "--out", out)
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as db:
        return {name: db.table(name).df() for (name,) in db.execute("SHOW TABLES").fetchall()}


def differences(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    """Rows are compared in their published order."""
    for word, names in (
        ("lost", old.columns.difference(new.columns)),
        ("added", new.columns.difference(old.columns)),
    ):
        if len(names):
            yield f"columns {word}: {', '.join(names)}"
    if len(old) != len(new):
        yield f"{len(old):,} rows became {len(new):,}"
        return
    for name in old.columns.intersection(new.columns):
        before, after = old[name], new[name]
        if before.dtype != after.dtype:
            yield f"{name}: {before.dtype} became {after.dtype}"
        elif before.dtype == float and before.isna().equals(after.isna()):
            scale = np.maximum(before.abs(), after.abs()).clip(lower=NEGLIGIBLE * before.abs().max())
            if (moved := (gaps := (after - before).abs() / scale) > TOLERANCE).any():
                yield f"{name}: {moved.sum():,} of {len(old):,} rows, by up to {gaps.max():.2g} of their size"
        elif (moved := (before != after).fillna(True) & ~(before.isna() & after.isna())).any():
            example = f"{before[moved].iloc[0]!s:.80} -> {after[moved].iloc[0]!s:.80}"
            yield f"{name}: {moved.sum():,} of {len(old):,} rows, such as {example}"


def compare(old: dict[str, pd.DataFrame], new: dict[str, pd.DataFrame]) -> Iterator[str]:
    for name in sorted(old.keys() | new.keys()):
        if name in old and name in new:
            yield from (f"{name}: {text}" for text in differences(old[name], new[name]))
        else:
            yield f"{name}: {'lost' if name in old else 'new'}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", help="a commit")
    parser.add_argument("later", nargs="?", help="a commit; by default, the working tree")
    parser.add_argument("--studies", type=Path, default=STUDIES, help="a folder of study files")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="some of the demos and studies")
    parser.add_argument("--keep", type=Path, default=ROOT / "output" / "compare", help="where results stay")
    options = parser.parse_args()
    sides = [checkout(commit, options.keep.absolute()) for commit in (options.earlier, options.later)]
    studies = {book: sides[0][1] / "extracts" / book / "study.yaml" for book in DEMOS}
    studies |= {path.stem: path.absolute() for path in sorted(options.studies.glob("*.yaml"))}
    differing = 0
    for name in options.only or studies:
        if not studies[name].exists():
            _pricing(sides[0][0], "demo", studies[name].parent, "--book", name)
        outs = [results / "runs" / sides[0][1].name / name for _, results in sides]
        old, new = (published(code, studies[name], out) for (code, _), out in zip(sides, outs, strict=True))
        lines = list(compare(old, new))
        differing += bool(lines)
        print(f"{name}: {len(old)} tables" + ("" if lines else f", all equal to {TOLERANCE:g}"))
        print("".join(f"  {line}\n" for line in lines), end="", flush=True)
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
