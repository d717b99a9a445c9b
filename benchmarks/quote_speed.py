"""One quote on the Belgian tariff; and, on made-up tariffs, a million on curves and on 100,000 levels."""

import json
import math
import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from benchmarks.harness import DATA, Result, example_study, pricing
from pricing_pipeline import load_tariff
from pricing_pipeline.quoting.exports.scoring_query import template_values
from pricing_pipeline.quoting.exports.workbook import tariff_workbook
from pricing_pipeline.quoting.tariff_file import FORMAT_VERSION, Tariff
from pricing_pipeline.stages.rating.assembly import rate_book
from pricing_pipeline.warehouse.sql import Query

RISKS, LEVELS, KNOTS = 1_000_000, 100_000, 8
ROUND_TRIPS, CURVES_OVER_BANDS = 20, 1.2
NUMBERS = ["age", "power", "value", "bonus"]
REGIONS = [f"r{number}" for number in range(20)]


def run(folder: Path) -> Iterator[Result]:
    pricing("run", example_study("belgian_mtpl", folder), "--out", folder / "out", "--select", "tariff_json")
    yield one_quote(folder / "out" / "staging" / "tariff.json")
    yield from curves(folder)
    yield from many_levels(folder)


def one_quote(path: Path) -> Result:
    tariff = load_tariff(path)
    book = pd.read_csv(DATA / "belgian_mtpl" / "contracts.csv.gz", dtype={"postcode": str})
    columns = [given.column for given in tariff.pricer().inputs.values()]
    risks = json.loads(book[columns].sample(5000, random_state=0).to_json(orient="records"))
    quoting, echoing = _least_cpu(
        lambda: all(tariff.quote_one(risk) for risk in risks),
        lambda: all(json.loads(json.dumps(risk)) for risk in risks),
    )
    each = 1e6 / len(risks)
    return Result(
        "quote_one on the Belgian tariff, with zones from coordinates",
        f"{quoting * each:.0f} µs of CPU, {quoting / echoing:.1f} times the peer",
        f"{ROUND_TRIPS} times",
        quoting <= ROUND_TRIPS * echoing,
        f"a JSON round trip of the same risk: {echoing * each:.1f} µs",
    )


def curves(folder: Path) -> Iterator[Result]:
    """Four numbers, a pair of them and a region, with no zones or cleaning to dilute the difference."""
    risks, knots = _risks(REGIONS), np.geomspace(2, 90, KNOTS).tolist()
    risks.to_csv(folder / "risks.csv", index=False)
    shapes = {
        "curves": {"kind": "curve", "knots": knots, "scale": "log"},
        "bands": {"kind": "bands", "edges": knots[1:]},
    }
    tariffs, commands = [], []
    for name, shape in shapes.items():
        axes = [{"factor": factor, "observed": [1, 100], **shape} for factor in NUMBERS]
        terms = [_term([KNOTS], axis) for axis in axes] + [_term([KNOTS, KNOTS], *axes[:2])]
        tariffs.append(_tariff([*terms, _term([len(REGIONS)], _singles(REGIONS))]))
        (folder / f"{name}.json").write_text(tariffs[-1].model_dump_json())
        commands.append(("quote", folder / f"{name}.json", folder / "risks.csv", "--out", folder / "q.csv"))
    timings = {
        "quote(frame), CPU": _least_cpu(*(partial(tariff.quote, risks) for tariff in tariffs)),
        "pricing quote, CSV to CSV, CPU": _least_cpu(
            *(partial(pricing, *each) for each in commands), repeats=3
        ),
    }
    for case, (curved, banded) in timings.items():
        yield Result(
            f"A million quotes on curves: {case}",
            f"{curved:.2f} s, {curved / banded:.2f} times the peer",
            f"{CURVES_OVER_BANDS} times",
            curved <= CURVES_OVER_BANDS * banded,
            f"the same tariff in bands: {banded:.2f} s",
        )


def many_levels(folder: Path) -> Iterator[Result]:
    levels = [f"r{number}" for number in range(LEVELS)]
    risks, tariff = _risks(levels), _tariff([_term([LEVELS], _singles(levels))])
    (folder / "levels.json").write_text(tariff.model_dump_json(indent=1))
    tables = rate_book(tariff.covers["all"], risks.assign(exposure=1.0)).table
    query = Query("quoting/tariff", shape=template_values(tariff)).text
    steps = {
        "load": partial(load_tariff, folder / "levels.json"),
        "a million quotes": partial(tariff.quote, risks),
        "write the SQL": lambda: Query("quoting/tariff", shape=template_values(tariff)).text,
        "run it in DuckDB on 10,000 risks": lambda: (
            duckdb.connect().register("risks", risks[:10_000]).execute(query).df()
        ),
        "write the workbook": partial(tariff_workbook, tariff, tables.assign(cover="all", tariff="full")),
    }
    seconds = _least_cpu(*steps.values(), repeats=1)
    measured = "; ".join(f"{name} {each:.2g} s" for name, each in zip(steps, seconds, strict=True))
    yield Result(f"A table of {LEVELS:,} levels, CPU", measured)


def _least_cpu(*calls: Callable[[], object], repeats: int = 5) -> list[float]:
    """The calls take turns, so that a busy machine slows them alike."""
    seconds = np.zeros((repeats, len(calls)))
    for repeat, position in np.ndindex(seconds.shape):
        started = _cpu()
        calls[position]()
        seconds[repeat, position] = _cpu() - started
    return seconds.min(axis=0).tolist()


def _cpu() -> float:
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def _risks(regions: list[str]) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    numbers = {name: np.exp(rng.uniform(0, math.log(100), RISKS)).round(1) for name in NUMBERS}
    return pd.DataFrame(numbers).assign(
        region=np.array(regions, dtype=object)[rng.integers(len(regions), size=RISKS)]
    )


def _singles(levels: list[str]) -> dict[str, object]:
    return {"kind": "groups", "factor": "region", "groups": [[level] for level in levels]}


def _term(shape: list[int], *levels: dict[str, object]) -> dict[str, object]:
    frequency, severity = np.random.default_rng(0).lognormal(0, 0.2, (2, math.prod(shape))).tolist()
    return {"levels": levels, "frequency": frequency, "severity": severity}


def _tariff(terms: list[dict[str, object]]) -> Tariff:
    kinds = dict.fromkeys(NUMBERS, "number") | {"region": "text"}
    usual = {"region": "r0", **dict.fromkeys(NUMBERS, 10)}
    return Tariff.model_validate(
        {
            "format_version": FORMAT_VERSION,
            "study": "made_up",
            "simulated": True,
            "inputs": {name: {"column": name, "kind": kind} for name, kind in kinds.items()},
            "preparation": {"inputs": [{"name": x, "header": x, "kind": kind} for x, kind in kinds.items()]},
            "covers": {"all": {"base_frequency": 0.1, "base_severity": 1000, "terms": terms, "usual": usual}},
        }
    )
