"""A cover's zoning, as the rows of its tables."""

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.experience import multiples
from pricing_pipeline.modelling.scores import poisson_deviance
from pricing_pipeline.quoting.zone_map import NOWHERE
from pricing_pipeline.stages.zoning.fitting import CoverZoning, Rows
from pricing_pipeline.stages.zoning.layout import AREAS, CELLS, Layout


def places(layout: Layout, rows: Rows, fit: CoverZoning) -> pd.DataFrame:
    tile, numbers = layout.places["tile"].to_numpy(), _numbers(fit)
    zone = np.append(fit.released.cut.zone, fit.zone_map.unplaced)[tile]
    sums = sum(_sums(rows, place[rows.contract], len(tile)) for place in layout.place)
    return pd.concat([layout.places.drop(columns="tile"), sums], axis="columns").assign(
        zone=numbers[zone],
        label=np.take(fit.zone_map.labels, zone),
        relativity=np.take(fit.zone_map.relativities, zone),
        severity=np.take(fit.zone_map.severity_relativities, zone),
        smoothed=np.append(fit.released.cut.smoothed, 1)[tile],
    )


def zones(layout: Layout, rows: Rows, fit: CoverZoning, zone: np.ndarray) -> pd.DataFrame:
    """`zone` is the one that prices each row."""
    methods = np.array(["area" if layout.lookup_labels is None else "lookup", "voronoi"])
    return _sums(rows, zone, len(fit.zone_map.labels)).assign(
        method=[*methods[fit.released.cut.grains], "mean"],
        zone=_numbers(fit),
        label=fit.zone_map.labels,
        relativity=fit.zone_map.relativities,
        severity=fit.zone_map.severity_relativities,
    )


def confusion(layout: Layout, rows: Rows, fit: CoverZoning) -> pd.DataFrame:
    tiles = layout.patch_tiles[:, rows.patch]
    both = (tiles != NOWHERE).all(axis=0) & (rows.patch != NOWHERE)
    numbers = _numbers(fit)[fit.released.cut.zone][tiles[:, both]]
    pairs = {"area_zone": numbers[AREAS], "cell_zone": numbers[CELLS], "exposure": rows.exposure[both]}
    return pd.DataFrame(pairs).groupby(["area_zone", "cell_zone"], as_index=False).sum()


def fits(layout: Layout, rows: Rows, fit: CoverZoning) -> pd.DataFrame:
    tried = fit.judged.models if fit.prior else {}
    found = []
    for model in (None, *tried):
        expected = rows.expected * (fit.judged.offsets(layout, model, rows, rows.train) if model else 1)
        train, test = (
            poisson_deviance(rows.claims[chosen], expected[chosen]) if chosen.any() else np.nan
            for chosen in (rows.train, ~rows.train)
        )
        found.append((model or "none", model == fit.model, train, test))
    table = pd.DataFrame(found, columns=["model", "selected", "cv_deviance", "test_deviance"])
    prior, zoned = fit.prior, table["model"] != "none"
    table["range_km"] = np.where(zoned, prior.range_km if prior and prior.spatial_spread else np.nan, np.nan)
    for name in ("spatial_spread", "area_spread"):
        table[name] = np.where(zoned, getattr(prior, name) if prior else np.nan, np.nan)
    return table


def offsets(layout: Layout, rows: Rows, fit: CoverZoning, zone: np.ndarray) -> pd.DataFrame:
    columns = {"contract_id": rows.contract + 1}
    for name, zoning, learnt in (
        ("train", fit.judged, rows.train),
        ("release", fit.released, np.ones_like(rows.train)),
    ):
        for measure, part in (("relativity", zoning), ("severity", zoning.severity)):
            columns[f"{name}_{measure}"] = (
                part.offsets(layout, fit.model, rows, learnt)
                if fit.model and part
                else multiples(None, len(zone))
            )
    relativity, severity = (
        np.take(each, zone) for each in (fit.zone_map.relativities, fit.zone_map.severity_relativities)
    )
    # A risk that cannot be placed may be anywhere on the map.
    variances = np.append(fit.log_variances, 0)
    variances[-1] = np.average(variances[zone] + np.log(relativity * severity) ** 2, weights=rows.exposure)
    return pd.DataFrame(
        columns | {"relativity": relativity, "severity": severity, "log_variance": variances[zone]},
        copy=False,
    )


def _numbers(fit: CoverZoning) -> np.ndarray:
    """Each zone's rank in its grain, from 1. The risks that cannot be placed have 0."""
    grains = fit.released.cut.grains
    return np.append(1 + np.arange(len(grains)) - np.searchsorted(grains, grains), 0)


def _sums(rows: Rows, codes: np.ndarray, size: int) -> pd.DataFrame:
    scale = rows.claims.sum() / rows.expected.sum()
    columns = {"exposure": rows.exposure, "claims": rows.claims, "expected_claims": scale * rows.expected}
    return pd.DataFrame({name: np.bincount(codes + 1, each, size + 1)[1:] for name, each in columns.items()})
