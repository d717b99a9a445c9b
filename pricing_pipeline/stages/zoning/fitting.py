"""Zones one cover: once on the training rows, to be judged, and once on all rows, to be released."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import xlogy

from pricing_pipeline.chunks import side_by_side
from pricing_pipeline.labels import UNCOUNTED
from pricing_pipeline.modelling.experience import multiples, policies_of
from pricing_pipeline.modelling.pricing.main_effects import fit_main_effects
from pricing_pipeline.modelling.samples import lots
from pricing_pipeline.modelling.search.structure import FEWEST_CLAIMS
from pricing_pipeline.quoting.zone_map import NOWHERE, UNPLACED_LABEL, ZoneMap
from pricing_pipeline.stages.zoning import surface
from pricing_pipeline.stages.zoning.layout import AREAS, CELLS, Layout
from pricing_pipeline.stages.zoning.settings import ZoningSettings
from pricing_pipeline.stages.zoning.zones import Cut, Rated, cut_surface, rate_zones
from pricing_pipeline.study.factors import Factor

FOLDS = 5
JOINS = ("separate", "one_factor")
LEAST_GAIN = 6.0
"""Zones must lower the total out-of-fold deviance by this much, or they are all rated 1."""
MOST_BASE_ROWS = 400_000
"""The tariff without geography is learnt on about this many rows of a larger book."""
DECIMALS = 4
# Below this, every claim costs the same.
LEAST_COST_DISPERSION = 1e-3


@dataclass(frozen=True)
class Rows:
    """The contracts that hold a cover."""

    contract: np.ndarray
    """Positions among the layout's contracts."""
    patch: np.ndarray
    fold: np.ndarray
    train: np.ndarray
    exposure: np.ndarray
    claims: np.ndarray
    expected: np.ndarray
    """The claims that a tariff without geography expects."""
    counted: bool = True
    costs: "Rows | None" = None
    """The cost of claims in their place, in units that make it as noisy as a count."""

    def by_patch_and_fold(self, chosen: np.ndarray, patches: int) -> tuple[np.ndarray, np.ndarray]:
        """Claims and expected claims. The second add up to the first over all the chosen rows."""
        scale = self.claims[chosen].sum() / self.expected[chosen].sum() if self.claims[chosen].any() else 1
        placed = chosen & (self.patch != NOWHERE)
        key = self.patch[placed] * FOLDS + self.fold[placed]
        claims, expected = (
            np.bincount(key, values[placed], patches * FOLDS).reshape(patches, FOLDS)
            for values in (self.claims, self.expected)
        )
        return claims, scale * expected


@dataclass(frozen=True)
class Zoning:
    """What one set of rows gives."""

    cut: Cut
    relativity: np.ndarray
    """The smoothed surface, by patch."""
    models: dict[str, Rated]
    gains: dict[str, float]
    """How much each model lowers the total out-of-fold deviance."""
    severity: "Zoning | None" = None
    """The same zones for the cost of a claim, if place moves it."""

    def zones(self, layout: Layout, model: str) -> np.ndarray:
        """Of each patch; `NOWHERE` if the model has none for it."""
        tiles = layout.patch_tiles[AREAS] if model == "areas" else layout.patch_tiles.max(axis=0)
        return np.append(self.cut.zone, NOWHERE)[tiles]

    def offsets(self, layout: Layout, model: str, rows: Rows, learnt: np.ndarray) -> np.ndarray:
        """Each row's relativity, from zones that never saw its claims."""
        rated = self.models[model]
        in_zone = np.append(rated.by_zone, 1)[self.zones(layout, model)]
        found = np.where(learnt, rated.out_of_fold[rows.patch, rows.fold], in_zone[rows.patch])
        return np.where(rows.patch == NOWHERE, 1.0, found)


@dataclass(frozen=True)
class CoverZoning:
    prior: surface.Prior | None
    """None if there are too few claims to try."""
    judged: Zoning
    released: Zoning
    model: str | None
    """None if geography does not help, and every zone is rated 1."""
    zone_map: ZoneMap
    log_variances: np.ndarray
    """By zone: of a risk's true log relativity around its zone's."""


def cover_rows(
    experience: pd.DataFrame, contract: np.ndarray, layout: Layout, factors: Mapping[str, Factor], seed: int
) -> Rows:
    """`experience` has `policy_id`, `sample`, `exposure`, the claims, their cost and the factors."""
    policy = policies_of(experience)
    draw = lots(policy, np.random.default_rng(seed))
    train = (experience["sample"] == "train").to_numpy(dtype=bool)
    claims = experience["claim_count"].to_numpy(dtype=float)
    expected = exposure = experience["exposure"].to_numpy(dtype=float)
    severity = None
    if claims[train].sum() >= FEWEST_CLAIMS:
        sample = train & (draw < (draw.max() + 1.0) * MOST_BASE_ROWS / train.sum())
        learn_on = sample if claims[sample].sum() >= FEWEST_CLAIMS else train
        seen, paid = (multiples(experience.get(name), len(claims)) for name in ("_seen", "_paid"))
        tariff = fit_main_effects(
            experience, factors, learn_on=learn_on, offset=seen, severity_offset=paid, seed=seed
        )
        expected, severity = exposure * tariff.frequency, tariff.severity * paid
        del tariff
    if claims[train].any():
        expected = expected * claims[train].sum() / expected[train].sum()
    counted = UNCOUNTED not in experience
    rows = Rows(
        contract,
        layout.patch[contract],
        (draw % FOLDS).astype(np.int8),
        train,
        exposure,
        claims,
        expected,
        counted,
    )
    if severity is None or "modelled_amount" not in experience:
        return rows
    costs, usual = (
        experience["modelled_amount"].to_numpy(dtype=float) / severity,
        claims if counted else expected,
    )
    usual = usual * costs[train].sum() / usual[train].sum()
    dispersion = np.sum(np.bincount(policy, (costs - usual) * train) ** 2) / usual[train].sum()
    if dispersion < LEAST_COST_DISPERSION:
        return rows
    return replace(rows, costs=replace(rows, claims=costs / dispersion, expected=usual / dispersion))


@dataclass(frozen=True)
class _Measure:
    """Claims or their cost, by patch and fold. With no design, its surface is flat."""

    design: sparse.csr_array | None
    claims: np.ndarray
    expected: np.ndarray

    @cached_property
    def weights(self) -> np.ndarray:
        """A column for all the folds but each, and one for them all."""
        return _learnt(self.expected)

    @cached_property
    def surfaces(self) -> np.ndarray:
        if self.design is None:
            return np.ones_like(self.weights)
        return surface.fit(self.design, _learnt(self.claims), self.weights)


def _learnt(by_fold: np.ndarray) -> np.ndarray:
    return np.column_stack([surface.others(by_fold), by_fold.sum(axis=1)])


def zone_cover(
    layout: Layout, basis: surface.Basis, rows: Rows, settings: ZoningSettings, seed: int
) -> CoverZoning:
    """Every choice is made on the training rows. The release only refits."""
    patches = layout.patch_tiles.shape[1]
    training = rows.by_patch_and_fold(rows.train, patches)
    enough = training[0].sum() >= FEWEST_CLAIMS
    costs = rows.costs.by_patch_and_fold(rows.train, patches) if enough and rows.costs else None
    prior, cost_prior = side_by_side(
        len(rows.patch),
        [training if enough and rows.counted else None, costs],
        lambda sums: surface.choose_prior(basis, *sums) if sums else None,
    )
    measures = [_Measure(basis.scaled(prior) if prior else None, *training)]
    judged = _zoning(layout, measures, settings)
    model = _best(judged, settings)
    if costs and cost_prior:
        severity, prior = _Measure(basis.scaled(cost_prior), *costs), prior or cost_prior
        varies = cost_prior.spatial_spread or cost_prior.area_spread or cost_prior.prefix_spread
        if varies and (costly := _best(_zoning(layout, [severity], settings), settings)):
            measures = [measures[0] if model else _Measure(None, *training), severity]
            judged, model = _zoning(layout, measures, settings), model or costly
    everything = [
        _Measure(each.design if model else None, *own.by_patch_and_fold(np.ones_like(rows.train), patches))
        for each, own in zip(measures, (rows, rows.costs or rows), strict=False)
    ]
    released = judged if model and rows.train.all() else _zoning(layout, everything, settings)
    if model is None:
        ones = np.ones(len(released.cut.logs))
        return CoverZoning(prior, judged, released, None, _zone_map(layout, released.cut, [ones]), 0 * ones)
    parts, zone = [released, *filter(None, [released.severity])], released.zones(layout, model)
    relativities = [part.models[model].by_zone for part in parts]
    errors = (
        np.log(
            np.prod([part.relativity / own[zone] for part, own in zip(parts, relativities, strict=True)], 0)
        )
        ** 2
    )
    for measure, part in zip(everything, parts, strict=True):
        if measure.design is not None:
            means = measure.weights[:, -1] * part.relativity
            errors += surface.error_variances(measure.design, means, np.random.default_rng(seed))
    # A zone that prices no policy yet is judged by its empty patches.
    weights = everything[0].weights[:, -1] + 1e-9
    variances = np.bincount(zone, weights * errors) / np.bincount(zone, weights)
    return CoverZoning(
        prior, judged, released, model, _zone_map(layout, released.cut, relativities), variances
    )


def _best(zoning: Zoning, settings: ZoningSettings) -> str | None:
    allowed = [name for name in JOINS if name in zoning.gains and settings.join in ("best", name)]
    model = max(allowed or zoning.gains, key=lambda name: zoning.gains[name])
    return model if zoning.gains[model] >= LEAST_GAIN else None


def _zoning(layout: Layout, measures: Sequence[_Measure], settings: ZoningSettings) -> Zoning:
    """The zones follow the product of the measures, and each measure is then rated on them."""
    product, most = (
        np.prod([each.surfaces for each in measures], axis=0),
        (settings.zones, settings.cell_zones),
    )
    cuts = [
        cut_surface(layout, *columns, most) for columns in zip(product.T, measures[0].weights.T, strict=True)
    ]
    first, *others = (_rated(layout, cuts, each) for each in measures)
    return replace(first, severity=others[0] if others else None)


def _rated(layout: Layout, cuts: list[Cut], measure: _Measure) -> Zoning:
    claims, expected, surfaces = measure.claims, measure.expected, measure.surfaces
    cuts = [cut.measuring(layout, surfaces[:, at], measure.weights[:, at]) for at, cut in enumerate(cuts)]
    grains = set(layout.tile_grains.tolist())
    names = {AREAS: "areas", CELLS: "cells"}
    tried = ["areas", *JOINS] if len(grains) > 1 else [names[grains.pop()]]
    models = {name: rate_zones(layout, cuts, claims, expected, name) for name in tried}
    if measure.design is None:
        models = {
            name: Rated(np.ones_like(each.by_zone), np.ones_like(each.out_of_fold))
            for name, each in models.items()
        }
    gains = {
        name: 2 * float(np.sum(xlogy(claims, rated.out_of_fold) - expected * (rated.out_of_fold - 1)))
        for name, rated in models.items()
    }
    return Zoning(cuts[-1], surfaces[:, -1], models, gains)


def _zone_map(layout: Layout, cut: Cut, relativities: Sequence[np.ndarray]) -> ZoneMap:
    """`relativities` are of frequency and, if it is zoned, of severity."""

    def zoned(tiles: dict[str, int]) -> dict[str, int]:
        return dict(zip(tiles, cut.zone[list(tiles.values())].tolist(), strict=True))

    if layout.lookup_labels is None:
        labels = [
            f"{name} zone {number}"
            for grain, name in ((AREAS, "area"), (CELLS, "cell"))
            for number in range(1, np.count_nonzero(cut.grains == grain) + 1)
        ]
    else:
        labels = [layout.lookup_labels[tile] for tile in cut.zone.argsort()]
    areas, cells = layout.areas, layout.cells
    if areas:
        areas = areas.model_copy(
            update={"zones": zoned(areas.zones), "prefix_zones": zoned(areas.prefix_zones)}
        )
    if cells:
        cells = cells.model_copy(update={"zones": cut.zone[cells.zones].tolist()})
    unplaced = f"({UNPLACED_LABEL})" if UNPLACED_LABEL in labels else UNPLACED_LABEL
    frequency, *severity = ([*each.round(DECIMALS).tolist(), 1.0] for each in relativities)
    return ZoneMap(
        labels=[*labels, unplaced],
        relativities=frequency,
        severities=severity[0] if severity else None,
        areas=areas,
        cells=cells,
    )
