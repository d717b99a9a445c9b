"""Random tariffs of every construct, and risks for them that take every path.

Hypothesis draws the structure. The figures come from a seeded generator, which keeps the examples cheap.
"""

import math

import numpy as np
from hypothesis import strategies as st

from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline_tests.quoting import sample

POINTS = {
    "age": [18, 21, 25, 30.5, 45, 60, 90],
    "value": [500, 2e3, 1e4, 7.5e4, 1e6],
    "step": [-3, -1, 0, 2, 5],
}
LEVELS = {
    "region": ["north", "O'Brien", "é", "=1+1", "missing", "South"],
    "grade": ["1", "2", "3", "10", "100000", "4.0"],
    "order": ["light", "heavy"],
}
VALUES = {
    "age": [*POINTS["age"], 5, 19.3, 52.125, 120, 0, None],
    "value": [*POINTS["value"], 30, 1234.56, 3e5, 5e7, 0, -10, None],
    "step": [*POINTS["step"], -4.5, 0.1, 40, None],
    "region": [*LEVELS["region"], " north ", "south", "?", "", "\\N", None],
    "grade": [*LEVELS["grade"], "3.0", "10,00", "1e+05", "4", "4.00", "1.000", "7", "0", None],
    "order": [*LEVELS["order"], "other", None],
    "code": ["47.10", "25.60", "99", None],
    "price": [4e3, 5e4, -1, None],
    "postcode": ["01000", "1000", "1000.0", "2A004", "01999", "99999", None],
    "lat": [45.2, 45.5, 46.9, 10, 200, None],
    "lon": [2, 2.8, None],
    "source": ["direct", "broker", "brokr", None],
    "excess": [0, 5, 25, 29.5, None],
    "limit": [30, 800, 2e4, 1e9, None],
}
TREE = {"predictor": [0, 0, 1, 0, 0], "left": [1, -1, 3, -1, -1], "right": [2, -1, 4, -1, -1]}
FILLS = [
    {"method": "copy", "label": "ratio", "column": "price", "times": 0.5, "positive_only": True},
    {
        "method": "by_group",
        "label": "by group",
        "keys": [{"column": "region"}, {"column": "age", "edges": [25, 60]}],
        "groups": [[["north", "0"], 900], [["north", "1"], 5e3], [["é", "2"], 2e5]],
    },
    {
        "method": "forest",
        "label": "forest",
        "predictors": [
            {"column": "age", "otherwise": 40},
            {"column": "region", "scores": {"north": 1, "é": 3}, "otherwise": 2},
        ],
        "trees": [TREE | {"value": [25, 700, 2, 4e3, 9e4]}, TREE | {"value": [45, 1e3, 1, 3e4, 800]}],
    },
    {"method": "constant", "label": "median", "value": 8000},
]


@st.composite
def _levels(draw, factor):
    if factor in LEVELS:
        values = draw(st.permutations(LEVELS[factor][1:]))[: draw(st.integers(0, 5))] + LEVELS[factor][:1]
        width, unseen = draw(st.integers(1, 2)), draw(st.booleans())
        groups = [values[start : start + width] for start in range(0, len(values), width)]
        parent = "order" if unseen and draw(st.booleans()) else None
        return sample.groups(factor, *groups) | {"has_unseen": unseen, "parent": parent}, len(groups) + unseen
    points = sorted(draw(st.sets(st.sampled_from(POINTS[factor]), min_size=2, max_size=4)))
    blanks = draw(st.booleans())
    observed = draw(st.sampled_from([None, [POINTS[factor][0], POINTS[factor][-1]]]))
    if draw(st.integers(0, 2)) == 2:
        return sample.bands(factor, points, observed, has_missing=blanks), len(points) + 1 + blanks
    scale = draw(st.sampled_from(["linear"] if factor == "step" else ["log", "linear"]))
    beyond = draw(st.sampled_from(["slope", "flat"]))
    curve = sample.curve(factor, points, scale=scale, beyond=beyond, has_missing=blanks, observed=observed)
    return curve, len(points) + blanks


@st.composite
def _cover(draw, rng):
    usual = {"age": 40, "value": 8000, "step": 1} | {name: levels[0] for name, levels in LEVELS.items()}
    crossed = st.lists(st.sampled_from(list(usual)), min_size=1, max_size=3, unique=True)
    terms = []
    for factors in draw(st.lists(crossed, min_size=1, max_size=4, unique_by=tuple)):
        levels, sizes = zip(*(draw(_levels(factor)) for factor in factors), strict=True)
        frequency, severity = rng.lognormal(0, 0.3, (2, math.prod(sizes))).tolist()
        terms.append(sample.term(*levels, frequency=frequency, severity=draw(st.booleans()) and severity))
    cover = {"base_frequency": 0.1, "base_severity": 1500, "terms": terms, "usual": usual}
    cover["flat_load"] = draw(st.sampled_from([0, 12.5]))
    zones = sample.ZONES | {"severities": draw(st.sampled_from([[1.3, 0.8, 1, 1.1], None]))}
    cover["zones"] = draw(st.sampled_from([zones | {"cells": sample.CELLS}, zones, None]))
    if draw(st.booleans()):
        cover["claim_sizes"] = sample.claim_sizes(
            deductible=draw(st.sampled_from(["excess", None])),
            limit=draw(st.sampled_from(["limit", None])),
            cap=draw(st.sampled_from(["value", None])),
            blank_deductible=draw(st.sampled_from([0, 20])),
            blank_limit=draw(st.sampled_from([None, 5e3])),
            blank_cap=draw(st.sampled_from([None, 2e3])),
        )
    return cover


@st.composite
def tariffs(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    outside = st.sampled_from(["set_aside", "missing", "cap"])
    fills = draw(st.lists(st.sampled_from(FILLS), max_size=3, unique_by=str))
    cleaning = {
        "age": {"lowest": 18, "highest": 99, "out_of_range": draw(outside)},
        "value": {"missing": draw(st.sampled_from([[], [0]])), "fills": fills},
        "step": {},
        "region": {"missing": ["?"]},
        "grade": draw(st.sampled_from([{}, {"levels": LEVELS["grade"], "out_of_range": "missing"}])),
        "order": {"lookup": {"code": "code", "classes": {"47.10": "light", "25.60": "heavy"}}},
        "code": {"factor": False},
        "price": {"factor": False},
    }
    kinds = {name: "text" if isinstance(values[0], str) else "number" for name, values in VALUES.items()}
    prepared = [
        {"name": name, "header": name, "kind": kinds[name], **more} for name, more in cleaning.items()
    ]
    content = sample.TARIFF | {
        "format_version": 2,
        "inputs": {name: {"column": name, "kind": kind} for name, kind in kinds.items()},
        "preparation": {"inputs": prepared},
        "commercial": draw(st.sampled_from([sample.TARIFF["commercial"], None])),
        "covers": {name: draw(_cover(rng)) for name in ["fire", "theft"][: draw(st.integers(1, 2))]},
        "quick_covers": {},
    }
    return Tariff.model_validate(content)


def risks(count=40):
    """Lists of risks that any of the `tariffs` can price. Each is a mapping that JSON can hold."""

    def drawn(seed):
        rng = np.random.default_rng(seed)
        return [{name: v[rng.integers(len(v))] for name, v in VALUES.items()} for _ in range(count)]

    return st.integers(0, 2**16).map(drawn)
