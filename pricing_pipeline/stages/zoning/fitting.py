"""Zones one cover: once on the training rows, to be judged, and once on all rows, to be released."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import xlogy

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
    """`experience` has `policy_id`, `sample`, `exposure`, `claim_count` and the factors."""
    policy, distinct = pd.factorize(experience["policy_id"])
    draw = lots(policy, np.random.default_rng(seed))
    train = (experience["sample"] == "train").to_numpy(dtype=bool)
    claims = experience["claim_count"].to_numpy(dtype=float)
    expected = exposure = experience["exposure"].to_numpy(dtype=float)
    if claims[train].sum() >= FEWEST_CLAIMS:
        sample = train & (draw < len(distinct) * MOST_BASE_ROWS / train.sum())
        learn_on = sample if claims[sample].sum() >= FEWEST_CLAIMS else train
        expected = exposure * fit_main_effects(experience, factors, learn_on=learn_on, seed=seed).frequency
    if claims[train].any():
        expected = expected * claims[train].sum() / expected[train].sum()
    return Rows(contract, layout.patch[contract], draw % FOLDS, train, exposure, claims, expected)


def zone_cover(
    layout: Layout, basis: surface.Basis, rows: Rows, settings: ZoningSettings, seed: int
) -> CoverZoning:
    """Every choice is made on the training rows. The release only refits."""
    patches = layout.patch_tiles.shape[1]
    training = rows.by_patch_and_fold(rows.train, patches)
    everything = rows.by_patch_and_fold(np.ones_like(rows.train), patches)
    prior = surface.choose_prior(basis, *training) if training[0].sum() >= FEWEST_CLAIMS else None
    design = basis.scaled(prior) if prior else None
    judged = _zoning(layout, design, *training, settings)
    allowed = [name for name in JOINS if name in judged.gains and settings.join in ("best", name)]
    model = max(allowed or judged.gains, key=lambda name: judged.gains[name])
    if design is None or judged.gains[model] < LEAST_GAIN:
        flat = _zoning(layout, None, *everything, settings)
        ones = np.ones(len(flat.cut.logs))
        return CoverZoning(prior, judged, flat, None, _zone_map(layout, flat.cut, ones), 0 * ones)
    released = judged if rows.train.all() else _zoning(layout, design, *everything, settings)
    relativities, zone = released.models[model].by_zone, released.zones(layout, model)
    expected = everything[1].sum(axis=1)
    errors = surface.error_variances(design, expected * released.relativity, np.random.default_rng(seed))
    errors += np.log(released.relativity / relativities[zone]) ** 2
    # A zone that prices no policy yet is judged by its empty patches.
    weights = expected + 1e-9
    variances = np.bincount(zone, weights * errors) / np.bincount(zone, weights)
    return CoverZoning(
        prior, judged, released, model, _zone_map(layout, released.cut, relativities), variances
    )


def _zoning(
    layout: Layout,
    design: sparse.csr_array | None,
    claims: np.ndarray,
    expected: np.ndarray,
    settings: ZoningSettings,
) -> Zoning:
    """With no design, the surface is flat."""
    learnt, weights = (
        np.column_stack([surface.others(each), each.sum(axis=1)]) for each in (claims, expected)
    )
    surfaces = np.ones_like(weights) if design is None else surface.fit(design, learnt, weights)
    most = (settings.zones, settings.cell_zones)
    cuts = [cut_surface(layout, *columns, most) for columns in zip(surfaces.T, weights.T, strict=True)]
    grains = set(layout.tile_grains.tolist())
    names = {AREAS: "areas", CELLS: "cells"}
    tried = ["areas", *JOINS] if len(grains) > 1 else [names[grains.pop()]]
    models = {name: rate_zones(layout, cuts, claims, expected, name) for name in tried}
    gains = {
        name: 2 * float(np.sum(xlogy(claims, rated.out_of_fold) - expected * (rated.out_of_fold - 1)))
        for name, rated in models.items()
    }
    return Zoning(cuts[-1], surfaces[:, -1], models, gains)


def _zone_map(layout: Layout, cut: Cut, relativities: np.ndarray) -> ZoneMap:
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
    rounded = relativities.round(DECIMALS).tolist()
    return ZoneMap(labels=[*labels, unplaced], relativities=[*rounded, 1.0], areas=areas, cells=cells)
