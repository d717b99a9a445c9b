"""A small tariff.json, written out as format 1, that uses every feature; and risks that take every path."""

import json

import numpy as np
import pandas as pd

from pricing_pipeline import load_tariff
from pricing_pipeline.quoting.tariff_file import Tariff

PRICES = ["frequency", "severity", "technical_premium", "commercial_premium"]
REGION = 'Région "2"'
REGIONS = ["=1+1", "O'Brien", "<b>", "a*", "A*", "NA", "01"]


def term(*levels, frequency, severity=None):
    return {"levels": levels, "frequency": frequency, "severity": severity or [1] * len(frequency)}


def bands(factor, edges, observed, **more):
    return {"kind": "bands", "factor": factor, "edges": edges, "observed": observed, **more}


def groups(factor, *members):
    return {"kind": "groups", "factor": factor, "groups": members}


def curve(factor, knots, **more):
    return {"kind": "curve", "factor": factor, "knots": knots, **more}


def claim_sizes(knots=(0, 0.05, 0.2, 0.5, 1, 2, 4, 8, 16, 40), **more):
    """Of exponential claims."""
    survival = np.exp(-np.array(knots))
    return {
        "knots": list(knots),
        "limited_means": (1 - survival).tolist(),
        "survival": survival.tolist(),
        **more,
    }


AGE = term(bands("age", [25, 60.5], [18, 90]), frequency=[2, 1, 1.25], severity=[1.1, 1, 1])
PLACE = term(
    groups(REGION, REGIONS[:2], ["<b>", "missing"], ["a*"], REGIONS[4:]), frequency=[1, 1.5, 0.8, 0.6]
)
VALUE = term(bands("value", [1e4], [500, 9e4], has_missing=True), frequency=[1, 1, 1], severity=[1, 3, 2])
TRADE = term(groups("order", ["light"], ["heavy"]), frequency=[1, 1.4])
PAIR = term(bands("age", [30], [18, 90]), groups("order", ["light"], ["heavy"]), frequency=[1, 1.3, 1, 0.9])
AREAS = {
    "column": "postcode",
    "zones": {"01000": 0, "1000": 1, "2A004": 1},
    "prefix_length": 2,
    "prefix_zones": {"01": 0, "2A": 1},
}
CELLS = {
    "latitude_column": "lat",
    "longitude_column": "lon",
    "longitude_scale": 0.7,
    "reach": 20_000,
    "latitudes": [45, 46, 47],
    "longitudes": [2, 2, 3],
    "zones": [2, 1, 0],
}
ZONES = {"labels": ["1", "2", "3", "unplaced"], "relativities": [0.5, 1.2, 2, 1], "areas": AREAS}
USUAL = {"age": 40, REGION: "=1+1", "value": 8000, "order": "light", "model": "a1"}


def cover(frequency, severity, *terms, **more):
    usual = {levels["factor"]: USUAL[levels["factor"]] for each in terms for levels in each["levels"]}
    return {"base_frequency": frequency, "base_severity": severity, "terms": terms, "usual": usual, **more}


PREPARED = [
    {"name": "age", "header": "DrivAge", "kind": "number", "lowest": 18, "out_of_range": "cap"},
    {"name": REGION, "header": REGION, "kind": "text", "missing": ["?"]},
    {
        "name": "value",
        "header": "value",
        "kind": "number",
        "missing": [0],
        "fills": [{"method": "copy", "label": "ratio to price", "column": "price", "times": 0.5}],
    },
    {"name": "price", "header": "price", "kind": "number", "factor": False},
    {"name": "code", "header": "code", "kind": "text", "factor": False},
    {
        "name": "order",
        "header": "order",
        "kind": "text",
        "lookup": {"code": "code", "classes": {"47.10": "light", "25.60": "heavy"}},
    },
]
OTHER_INPUTS = {"postcode": "text", "lat": "number", "lon": "number", "source": "text"}
TARIFF = {
    "format_version": 1,
    "study": "sample",
    "simulated": True,
    "inputs": {each["name"]: {"column": each["header"], "kind": each["kind"]} for each in PREPARED}
    | {name: {"column": name, "kind": kind} for name, kind in OTHER_INPUTS.items()},
    "preparation": {"inputs": PREPARED},
    "commercial": {
        "safety_loading": 0.05,
        "fixed_expense": 30,
        "variable_expense": 0.1,
        "commission": 0.15,
        "commission_by_source": {"direct": 0.0, "broker": 0.15},
        "minimum_premium": 200,
        "tax": 0.2,
    },
    "covers": {
        "liability": cover(0.1, 1000, AGE, PLACE, TRADE, PAIR, flat_load=10, zones=ZONES | {"cells": CELLS}),
        "<fire>": cover(0.02, 2000, VALUE, PLACE),
    },
    "quick_covers": {
        "liability": cover(0.12, 1000, AGE, flat_load=10, zones=ZONES),
        "<fire>": cover(0.02, 2100, VALUE, PLACE),
    },
}
SIZE = curve("value", [1e3, 1e4, 1e5], scale="log", beyond="slope", has_missing=True)
MODEL = groups("model", ["a1"], ["a2"], ["3"]) | {"has_unseen": True, "parent": "order"}
CURVED = [
    term(curve("age", [20, 35, 70], observed=[18, 90]), frequency=[2.2, 1, 1.3], severity=[1.2, 1, 0.9]),
    term(SIZE, frequency=[0.8, 1, 1.1, 1], severity=[0.3, 1, 4, 1.5]),
    TRADE,
    term(MODEL, frequency=[0.9, 1.2, 1.05, 1]),
]
SURFACE = term(
    curve("age", [25, 60]),
    *TRADE["levels"],
    SIZE,
    frequency=np.linspace(0.7, 1.45, 16)[::-1].round(2).tolist(),
    severity=[1, 1.1, 0.8, 1.3, 0.95] * 3 + [1.2],
)
NETTED = {
    "zones": ZONES | {"severities": [1.3, 1, 0.8, 1]},
    "claim_sizes": claim_sizes(deductible="excess", limit="limit", cap="value", blank_deductible=150),
}
FORMAT_2 = {
    "format_version": 2,
    "rating_period": {"start": "2026-01-01", "months": 12, "term_months": 12},
    "inputs": TARIFF["inputs"]
    | {
        x: {"column": x, "kind": kind}
        for x, kind in (("model", "text"), ("excess", "number"), ("limit", "number"))
    },
    "preparation": {"inputs": [*PREPARED, {"name": "model", "header": "model", "kind": "text"}]},
    "covers": {
        "liability": TARIFF["covers"]["liability"],
        "<fire>": cover(0.2, 2000, *CURVED, SURFACE, flat_load=5, **NETTED),
    },
    "quick_covers": {
        "liability": TARIFF["quick_covers"]["liability"],
        "<fire>": cover(0.21, 2100, *CURVED[:3], SURFACE, **NETTED),
    },
}
"""The changes that give `TARIFF` every construct of format 2."""
ORDINARY = {"DrivAge": 40, REGION: "=1+1", "value": 8000, "order": "light", "postcode": "2A004"}


def write(folder, **changes):
    path = folder / "tariff.json"
    path.write_text(json.dumps(TARIFF | changes), encoding="utf-8")
    return path


def load(folder, **changes):
    return load_tariff(write(folder, **changes))


def with_cover(*terms, **more):
    """A tariff of format 2 with one cover, whose base rate is 100. It does no cleaning."""
    only = cover(0.1, 1000, *terms) | more
    numbers = ("age", "value", "excess", "limit", "lat", "lon")
    kinds = dict.fromkeys(numbers, "number") | dict.fromkeys(("order", "model", "postcode"), "text")
    return Tariff(
        format_version=2,
        study="sample",
        simulated=True,
        inputs={name: {"column": name, "kind": kind} for name, kind in kinds.items()},
        preparation={"inputs": [{"name": x, "header": x, "kind": kinds[x]} for x in only["usual"]]},
        covers={"all": only},
    )


def risks(count, *, clean=False):
    """Values fall on the edges of bands and cells too. Unless `clean`, some are blank, invalid or unknown."""
    choices = {
        "DrivAge": ([18, 24.9, 25, 30, 60.5, 90, 95], [5, None]),
        REGION: ([*REGIONS, None], ["?", "ab", "1"]),
        "value": ([500, 9999.5, 1e4, 1e6], [0, None]),
        "price": ([None], [4e3, 5e4]),
        "order": (["light", "heavy"], [None, "other"]),
        "code": ([None], ["47.10", "25.60", "99"]),
        "postcode": (["01000", "1000", "2A004", "01999", "99999", None], []),
        "lat": ([45.2, 45.5, 46.9, 10, None], [200]),
        "lon": ([2, 2.8, None], []),
        "source": (["direct", "broker", None], ["brokr"]),
    }
    rng = np.random.default_rng(0)
    drawn = {
        name: rng.choice(np.array(good if clean else good + bad, dtype=object), count)
        for name, (good, bad) in choices.items()
    }
    return pd.DataFrame(drawn).astype(dict.fromkeys(["DrivAge", "value", "price", "lat", "lon"], float))


def risks_of_format_2(count, *, clean=False):
    rng = np.random.default_rng(1)
    return risks(count, clean=clean).assign(
        model=rng.choice(["a1", "a2", "3", "new"], count),
        excess=rng.choice([0, 75, 400, np.nan], count),
        limit=rng.choice([450, 2500, 1e7, np.nan], count),
    )
