"""`RatedCover.rate` for one risk. Each function turns a part of the tariff into a quick closure."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.claim_sizes import LEAST_SHARE, ClaimSizes
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.curves import LOG_LIMIT, Curve
from pricing_pipeline.quoting.levels import Bands, Groups
from pricing_pipeline.quoting.single.cleaning import Values
from pricing_pipeline.quoting.terms import Axis, Term
from pricing_pipeline.quoting.zone_map import (
    BY_AREA,
    BY_MEAN,
    BY_PREFIX,
    NOWHERE,
    STEPS_PER_DEGREE,
    Cells,
    ZoneMap,
)

Flags = list[str]
Placer = Callable[[Any, Flags], tuple[int, float]]
"""From a value to its level and its share of the way to the next knot. It adds any fallback to the flags."""
Table = Callable[[Values, Flags], tuple[int, float, float]]
"""From a risk to its cell, and its relativities of frequency and severity."""


def tables(cover: RatedCover) -> list[tuple[str, Table]]:
    found = [(term.name, _term(term, cover)) for term in cover.terms]
    return found + ([(cover.zone_name, _zones(cover.zones))] if cover.zones else [])


def _term(term: Term, cover: RatedCover) -> Table:
    axes = [
        (levels.factor, _placer(levels, cover.usual[levels.factor]), stride)
        for levels, stride in zip(term.levels, term.strides, strict=True)
    ]
    frequency, severity = term.frequency, term.severity

    def look_up(values: Values, flags: Flags) -> tuple[int, float, float]:
        cell, curves = 0, []
        for factor, place, stride in axes:
            level, share = place(values[factor], flags)
            cell += level * stride
            if share:
                curves.append((stride, share))
        if not curves:
            return cell, frequency[cell], severity[cell]
        nearest = cell + sum(stride for stride, share in curves if share > 0.5)
        return nearest, _interpolated(frequency, cell, curves), _interpolated(severity, cell, curves)

    return look_up


def _interpolated(table: list[float], cell: int, curves: Sequence[tuple[int, float]]) -> float:
    return math.exp(min(max(_blend(table, cell, curves), -LOG_LIMIT), LOG_LIMIT))


def _blend(table: list[float], cell: int, curves: Sequence[tuple[int, float]]) -> float:
    if not curves:
        return math.log(table[cell])
    (stride, share), others = curves[0], curves[1:]
    start = _blend(table, cell, others)
    return start + share * (_blend(table, cell + stride, others) - start)


def _placer(levels: Axis, usual: Any) -> Placer:
    return _groups(levels, usual) if isinstance(levels, Groups) else _numbers(levels, usual)


def _groups(levels: Groups, usual: str) -> Placer:
    positions = levels.positions
    if levels.has_unseen:
        otherwise, text = len(levels.groups), fallbacks.new_level(levels)
    else:
        otherwise, text = positions[usual], fallbacks.unseen(levels.factor, usual)

    def place(value: str | None, flags: Flags) -> tuple[int, float]:
        level = positions.get(MISSING_LEVEL if value is None else value)
        if level is None:
            flags.append(text)
            return otherwise, 0.0
        return level, 0.0

    return place


def _numbers(levels: Bands | Curve, usual: float) -> Placer:
    low, high = fallbacks.known_range(levels) or (-math.inf, math.inf)
    beyond, unseen = fallbacks.beyond(levels, low, high), fallbacks.unseen(levels.factor, usual)
    positive = isinstance(levels, Curve) and levels.scale == "log"
    locate = (
        _on_curve(levels) if isinstance(levels, Curve) else lambda x: (bisect_right(levels.edges, x), 0.0)
    )

    def place(value: float | None, flags: Flags) -> tuple[int, float]:
        if value is not None:
            if value > 0 or not positive:
                if not low <= value <= high:
                    flags.append(beyond)
                return locate(value)
            flags.append(fallbacks.not_positive(levels.factor))
        if levels.has_missing:
            return levels.size - 1, 0.0
        flags.append(unseen)
        return locate(usual)

    return place


def _on_curve(curve: Curve) -> Callable[[float], tuple[int, float]]:
    inner, positions = curve.knots[1:-1], curve.positions.tolist()
    logged, (least, most) = curve.scale == "log", curve.share_range

    def locate(value: float) -> tuple[int, float]:
        knot = bisect_right(inner, value)
        start = positions[knot]
        share = ((math.log(value) if logged else value) - start) / (positions[knot + 1] - start)
        return knot, min(max(share, least), most)

    return locate


def _zones(zones: ZoneMap) -> Table:
    frequency, severity = zones.relativities, zones.severity_relativities
    areas, cells = zones.areas, zones.cells
    nearest = cells and _nearest_site(cells, len(zones.labels))

    def look_up(values: Values, flags: Flags) -> tuple[int, float, float]:
        zone, geocoded = NOWHERE, False
        if cells and nearest:
            latitude, longitude = values[cells.latitude_column], values[cells.longitude_column]
            geocoded = latitude is not None or longitude is not None
            if latitude is not None and longitude is not None:
                zone = nearest(latitude, longitude)
        if zone == NOWHERE and areas and (code := values[areas.column]) is not None:
            if (zone := areas.zones.get(code, NOWHERE)) == NOWHERE:
                if (zone := areas.prefix_zones.get(code[: areas.prefix_length], NOWHERE)) != NOWHERE:
                    flags.append(BY_PREFIX)
            elif geocoded:
                flags.append(BY_AREA)
        if zone == NOWHERE:
            zone = zones.unplaced
            flags.append(BY_MEAN)
        return zone, frequency[zone], severity[zone]

    return look_up


def _nearest_site(cells: Cells, count: int) -> Callable[[float, float], int]:
    """The squared distance and the zone are packed into one whole number, so that one `min` finds both."""
    sites = cells.sites
    weights = np.ascontiguousarray(sites.T) * -2 * count
    fixed = (sites**2).sum(axis=1) * count + cells.zones
    northward, eastward = weights

    def nearest(latitude: float, longitude: float) -> int:
        if abs(latitude) > 90 or abs(longitude) > 180:
            return NOWHERE
        north = math.floor(latitude * STEPS_PER_DEGREE + 0.5)
        east = math.floor(longitude * cells.longitude_scale * STEPS_PER_DEGREE + 0.5)
        packed = fixed + northward * north + eastward * east
        squared, zone = divmod(int(packed[packed.argmin()]), count)
        return zone if squared + north**2 + east**2 <= cells.reach**2 else NOWHERE

    return nearest


def net_shares(sizes: ClaimSizes, severity: float, values: Values, flags: Flags) -> tuple[float, float]:
    """As `ClaimSizes.shares`. It refuses a deductible or a limit that no policy can have."""
    amounts = []
    for name, stand_in in sizes.amounts:
        amount = values[name] if name else stand_in
        if name and name == sizes.cap and amount is not None and amount <= 0:
            flags.append(fallbacks.not_positive(name))
            amount = None
        if name and amount is None and 0 < stand_in < math.inf:
            flags.append(fallbacks.stood_in(name, stand_in))
        amounts.append(stand_in if amount is None else amount)
    deductible, limit = amounts[0], min(amounts[1:])
    if not 0 <= deductible < limit:
        raise sizes.refusal(deductible, limit)
    low, high = deductible / severity, limit / severity
    cost = _straight(high, sizes.knots, sizes.limited_means) - _straight(
        low, sizes.knots, sizes.limited_means
    )
    if cost <= LEAST_SHARE:
        flags.append(fallbacks.NOTHING_COVERED)
    return max(cost, LEAST_SHARE), max(_straight(low, sizes.knots, sizes.survival), LEAST_SHARE)


def _straight(x: float, knots: list[float], heights: list[float]) -> float:
    after = bisect_right(knots, x)
    if after == len(knots):
        return heights[-1]
    slope = (heights[after] - heights[after - 1]) / (knots[after] - knots[after - 1])
    return heights[after - 1] + slope * (x - knots[after - 1])
