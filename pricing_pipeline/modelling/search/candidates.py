"""Cuts each factor into the fine levels from which the search starts, as the study's controls allow."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import positions
from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.modelling.options import Factor
from pricing_pipeline.modelling.search import sizes
from pricing_pipeline.quoting.curves import Curve
from pricing_pipeline.quoting.levels import UNSEEN, Bands, Groups

MOST_GROUPS = 250
# Risk often turns sharply in the tails, so a continuous factor gets narrower bands there.
TAIL_SHARES = (0.0025, 0.005, 0.01, 0.99, 0.995, 0.9975)
OUTLYING_SHARE = 0.002


@dataclass(frozen=True)
class Candidate:
    factor: Factor
    levels: Bands | Groups
    codes: np.ndarray
    """The level of every row, held out or not."""
    exposure: np.ndarray
    """Of each level, in the training rows."""
    values: np.ndarray
    """Where each level that has a rank lies on the factor's scale. Those levels come first."""
    fixed: np.ndarray
    """The relativity that the study gives each level, or NaN."""
    curve: Curve | None = None
    """With a knot in each band, if the factor may be rated by a curve."""
    numbers: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """Its value on every row, in that case."""
    lean: np.ndarray | float = 0.0
    """What other covers suggest for each level's log frequency."""
    frequency_share: float | None = None
    """Once it is estimated, the power of a proportional factor in the frequency. Severity has the rest."""

    @cached_property
    def shapes(self) -> dict[int, np.ndarray]:
        """Where `priors.shapes` keeps what it has worked out."""
        return {}

    @property
    def name(self) -> str:
        return self.levels.factor

    @property
    def size(self) -> int:
        return len(self.exposure)

    @property
    def ranked(self) -> int:
        return len(self.values)

    @property
    def direction(self) -> int:
        return {"increasing": 1, "decreasing": -1, None: 0}[self.factor.monotone]

    @property
    def is_fixed(self) -> np.ndarray:
        return ~np.isnan(self.fixed)

    @property
    def fixed_effects(self) -> np.ndarray:
        return np.log(np.nan_to_num(self.fixed, nan=1.0))

    @property
    def means(self) -> np.ndarray:
        """Of its effects before the claims are seen, for frequency and for severity."""
        return np.array([self.fixed_effects + self.lean, np.zeros(self.size)])

    @property
    def is_smooth(self) -> bool:
        """Whether it is sure to be a curve, so that no table may give it a step."""
        return self.curve is not None and (self.factor.shape == "curve" or self.curve.scale == "log")

    @property
    def is_proportional(self) -> bool:
        return self.curve is not None and self.factor.shape == "proportional"

    @property
    def anchors(self) -> np.ndarray:
        """The level whose estimate each level takes: the base if its relativity is fixed, else its own."""
        return np.where(self.is_fixed, self.levels.base, np.arange(self.size))

    @property
    def keeps_its_levels(self) -> bool:
        return self.factor.bands is not None or self.factor.groups is not None or self.is_control

    @property
    def is_forced(self) -> bool:
        named = self.factor.include == "always" or bool(self.factor.relativities)
        return named or self.is_control or self.is_proportional

    @property
    def is_control(self) -> bool:
        return self.factor.control


def candidate(
    name: str, factor: Factor, rows: pd.DataFrame, train: np.ndarray, policy: np.ndarray, max_bands: int
) -> Candidate:
    """Held-out rows add the levels that only they have, and nothing else."""
    column, curve, numbers = rows[name], None, np.zeros(0)
    learnt = positions(train)
    levels: Bands | Groups
    if factor.kind == "numeric":
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        may_curve = factor.shape != "bands" and not (factor.bands or factor.control)
        known = np.sort(numbers[learnt])
        known = known[: np.searchsorted(known, np.nan)]
        size = factor.shape == "proportional" or (may_curve and sizes.is_size(known))
        if size and (numbers <= 0).any():
            column = pd.Series(numbers := np.where(numbers > 0, numbers, np.nan))
            known = known[known > 0]
        if factor.shape == "proportional" and column.hasnans:
            raise InputError(
                f"factors.{name}.shape: the price is in proportion, and it is blank, zero or negative on "
                f"{column.isna().sum():,} rows. Correct or remove them, or use shape: curve."
            )
        lowest, highest = (each.reduce(numbers, initial=np.nan) for each in (np.fmin, np.fmax))
        levels = Bands(
            factor=name,
            edges=factor.bands or fine_edges(known, max_bands),
            has_missing=bool(column.hasnans),
            observed=None if np.isnan(lowest) else (lowest, highest),
        )
        values = _band_values(levels.edges, known)
        if may_curve and levels.edges:
            curve = Curve(
                knots=sizes.band_knots(levels.edges, known),
                scale="log" if size else "linear",
                beyond="slope" if size else "flat",
                **levels.model_dump(include={"factor", "has_missing", "observed"}),
            )
    else:
        levels, ranked = starting_groups(name, factor, column, train, policy)
        values = np.arange(ranked, dtype=float)
    codes = levels.codes(column).astype(np.int16)
    exposure = np.bincount(codes[learnt], rows["exposure"].to_numpy()[learnt], levels.size)
    fixed = _fixed_relativities(levels, factor)
    base = _base(levels, factor, fixed, exposure)
    found = Candidate(factor, levels.model_copy(update={"base": base}), codes, exposure, values, fixed)
    return _with_curve(found, curve, numbers) if curve else found


def _with_curve(banded: Candidate, curve: Curve, numbers: np.ndarray) -> Candidate:
    """A base that the study names is a knot, so that its relativity is exactly 1."""
    value = pd.to_numeric(banded.factor.base or "", errors="coerce")
    if value > (0 if curve.scale == "log" else -np.inf):
        knots = [*curve.knots]
        knots[banded.levels.base] = float(value)
        curve = curve.model_copy(update={"knots": knots})
    found = replace(banded, curve=curve, numbers=numbers)
    return replace(found, values=curve.positions) if found.is_smooth else found


def fine_edges(known: np.ndarray, most: int) -> list[float]:
    """Every value if there are few, else quantiles. A common value gets a band to itself."""
    values, counts = np.unique(known, return_counts=True)
    if len(values) <= most:
        return values[1:].tolist()
    continuous = len(values) > 2 * most
    # Square roots stop a few common values from using up the bands.
    mass = counts if continuous and counts.max() < len(known) / most else np.sqrt(counts)
    below = np.cumsum(mass) / mass.sum()
    bands = max(most // 2, 2) if continuous else most
    cuts = np.searchsorted(below, np.r_[np.arange(1, bands) / bands, TAIL_SHARES if continuous else []])
    edges = np.unique(values[cuts])
    if continuous and len(edges) > 1:
        gaps = np.diff(edges)
        places = -np.floor(np.log10(np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])))
        edges = np.array(
            [round(float(edge), int(digits)) for edge, digits in zip(edges, places, strict=True)]
        )
    common = np.flatnonzero(mass > mass.sum() / bands)
    edges = np.union1d(edges, values[np.minimum(np.r_[common, common + 1], len(values) - 1)])
    # An edge that no value lies above, before the next edge, would leave an empty band.
    starts, first = np.unique(np.searchsorted(values, edges), return_index=True)
    edges = edges[first[(starts > 0) & (starts < len(values))]]
    if len(edges) >= most:
        edges = edges[np.linspace(0, len(edges) - 1, most + 1)[1:-1].round().astype(int)]
    return np.unique(edges).tolist()


def _band_values(edges: Sequence[float], known: np.ndarray) -> np.ndarray:
    if not edges or not len(known):
        return np.arange(len(edges) + 1, dtype=float)
    band = np.searchsorted(edges, known, side="right")
    counts = np.bincount(band, minlength=len(edges) + 1)
    tamed = np.clip(known, *np.quantile(known, [OUTLYING_SHARE, 1 - OUTLYING_SHARE]))
    means = np.bincount(band, tamed, len(counts))[counts > 0] / counts[counts > 0]
    return np.interp(np.arange(len(counts)), np.flatnonzero(counts), means)


def starting_groups(
    name: str, factor: Factor, column: pd.Series, train: np.ndarray, policy: np.ndarray, pooled: bool = True
) -> tuple[Groups, int]:
    """The starting groups, and how many of them have a rank."""
    order = factor.levels or []
    seen = {MISSING_LEVEL if pd.isna(value) else str(value) for value in column.unique()}
    values = [*order, *sorted(seen.union(factor.relativities).difference(order))]
    for value in set(factor.relativities).difference(seen, order, *factor.groups or []):
        raise InputError(
            f'factors.{name}.relativities: no policy has the level "{value}".'
            f"{did_you_mean(value, sorted(seen))}"
        )
    if factor.groups is not None:
        listed = {value for group in factor.groups for value in group}
        groups = [*factor.groups, *([value] for value in values if value not in listed)]
    elif factor.kind == "categorical" and (factor.prefix or (pooled and len(values) > MOST_GROUPS)):
        learnt = positions(train)
        codes = Groups(factor=name, groups=[[value] for value in values]).codes(column.iloc[learnt])
        pairs = np.sort(policy[learnt].astype(np.int64) * len(values) + codes)  # Quicker than `np.unique`.
        holders = pairs[np.diff(pairs, prepend=-1) > 0] % len(values)
        policies = dict(zip(values, np.bincount(holders, minlength=len(values)).tolist(), strict=True))
        groups = _pool_rare(policies, factor, pooled)
    else:
        groups = [[value] for value in values]
    rank = {value: position for position, value in enumerate(order)}
    groups.sort(key=lambda group: min(rank.get(value, len(rank)) for value in group))
    if [value for group in groups for value in sorted(set(group) & set(rank), key=order.index)] != order:
        raise InputError(
            f"factors.{name}.groups: a group of an ordered factor must hold neighbouring levels."
        )
    return Groups(factor=name, groups=groups), sum(any(value in rank for value in group) for group in groups)


def _pool_rare(policies: Mapping[str, int], factor: Factor, pooled: bool) -> list[list[str]]:
    """Rare codes join those with their prefix. If `pooled`, the smallest beyond `MOST_GROUPS` share one."""
    named = {*factor.relativities, factor.base}
    pools = defaultdict(list)
    for value, count in policies.items():
        rare = factor.prefix and count < factor.rare_below and value not in named and value != MISSING_LEVEL
        pools[(value[: factor.prefix], True) if rare else (value, False)].append(value)
    groups = list(pools.values())
    if len(groups) <= MOST_GROUPS or not pooled:
        return groups
    groups.sort(key=lambda group: (group[0] not in named, -sum(policies[value] for value in group)))
    rest = [value for group in groups[MOST_GROUPS - 1 :] for value in group]
    return [*sorted(groups[: MOST_GROUPS - 1]), rest]


def locate(levels: Bands | Groups, value: str, setting: str) -> int:
    if value in levels.labels:
        return levels.labels.index(value)
    given = pd.Series([value])
    if isinstance(levels, Bands):
        given = pd.to_numeric(given, errors="coerce")
    code = UNSEEN if given.hasnans else int(levels.codes(given)[0])
    if code == UNSEEN:
        raise InputError(
            f'factors.{levels.factor}.{setting}: "{value}" is in no level.'
            f"{did_you_mean(value, levels.labels)}"
        )
    return code


def _fixed_relativities(levels: Bands | Groups, factor: Factor) -> np.ndarray:
    fixed = np.full(len(levels.labels), np.nan)
    for value, relativity in factor.relativities.items():
        level = locate(levels, value, "relativities")
        if not np.isnan(fixed[level]) and fixed[level] != relativity:
            raise InputError(
                f'factors.{levels.factor}.relativities: "{levels.labels[level]}" is given two values.'
            )
        fixed[level] = relativity
    return fixed


def _base(levels: Bands | Groups, factor: Factor, fixed: np.ndarray, exposure: np.ndarray) -> int:
    if factor.base is None:
        preference = np.where(fixed == 1, 2, np.isnan(fixed))
        return int(np.lexsort((-exposure, -preference))[0])
    base = locate(levels, factor.base, "base")
    if not np.isnan(fixed[base]) and fixed[base] != 1:
        raise InputError(
            f"factors.{levels.factor}.base: the base level's relativity is 1, not {fixed[base]:g}."
        )
    return base
