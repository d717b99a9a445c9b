"""Zoning's part of the graph."""

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError, PricingError
from pricing_pipeline.reading import Column, read_frame, read_input
from pricing_pipeline.stages.zoning import schemas
from pricing_pipeline.stages.zoning.settings import Study, ZoningSettings
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.warehouse.cover_rows import CoverRows, of_cover, policy_numbers
from pricing_pipeline.warehouse.log import Audit, Log, stack
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.sql import Connection
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, table

MOST_LOOKUP_ZONES = 1000

_TABLES = (
    schemas.Zoning,
    schemas.Zones,
    schemas.ZoneConfusion,
    schemas.ZoningFits,
    schemas.ZoneOffsets,
    schemas.CoverZonings,
)


@table(schemas.AreaCentroids, reads=("zoning",), working=(schemas.AreaCentroids,))
def area_centroids(study: Study, db: Connection, audit: Audit) -> pd.DataFrame:
    """Reads the centre of each area."""
    assert study.zoning and study.zoning.centroids
    source, setting = study.zoning.centroids, "zoning.centroids"
    columns = [
        Column(
            role, header, "text" if role == "area" else "number", f"{setting}.columns.{role}", required=True
        )
        for role, header in source.columns
    ]
    return read_frame(db, audit, source, columns, setting)


@table(schemas.AreaLookup, reads=("zoning",), working=(schemas.AreaLookup,))
def area_lookup(study: Study, db: Connection, audit: Audit) -> pd.DataFrame:
    """Reads the user's own zone for each area."""
    assert study.zoning and study.zoning.lookup
    source, setting = study.zoning.lookup, "zoning.lookup"
    columns = [
        Column(role, header, "text", f"{setting}.columns.{role}", required=True)
        for role, header in source.columns
    ]
    reading = read_input(db, "_lookup", source, columns, setting)
    reading.account(audit, setting)
    rows = reading.frame("_file", "_line").drop_duplicates(["area", "zone"])
    for _, row in rows[rows.duplicated("area")].head(1).iterrows():
        raise InputError(
            f'{row["_file"]}, line {row["_line"]:,}: the area "{row["area"]}" is already in another zone. '
            "Give each area one."
        )
    if not 0 < (count := rows["zone"].nunique()) <= MOST_LOOKUP_ZONES:
        raise InputError(
            f"{setting}.columns.zone: there are {count:,} zones, and there must be 1 to "
            f"{MOST_LOOKUP_ZONES:,}. Is it the right column?"
        )
    return rows[["area", "zone"]]


@table(
    *_TABLES,
    reads=("zoning", "factors", "covers", "seed", "contracts", "claims"),
    working=(schemas.ZoneOffsets, schemas.CoverZonings),
)
def zoning(
    contracts: Staged,
    loss_experience: Staged,
    size_offsets: Staged | None,
    area_centroids: pd.DataFrame | None,
    area_lookup: pd.DataFrame | None,
    study: Study,
    log: Log,
) -> tuple[pd.DataFrame, ...]:
    """Smooths each cover's residual frequency and severity across the map, and cuts it into zones."""
    from pricing_pipeline.stages.zoning import fitting, tables
    from pricing_pipeline.stages.zoning.layout import AREAS, lay_out
    from pricing_pipeline.stages.zoning.surface import Basis
    from pricing_pipeline.study.factors import factors_of

    settings = study.zoning
    assert settings
    located = _columns(settings)
    layout = lay_out(_locations(contracts, located), area_centroids, area_lookup, settings)
    log.warn(*layout.warnings)
    basis = Basis.of(layout.patch_km, layout.patch_tiles[AREAS], layout.patch_prefix)
    made: list[list[pd.DataFrame]] = []
    for cover in study.cover_names:
        factors = {name: f for name, f in factors_of(cover, study.factors).items() if not f.protected}
        book = CoverRows.of(cover, contracts, loss_experience)
        if not book.held.any():
            continue
        terms = book.terms(size_offsets, "seen", "paid")
        experience = book.experience(factors, counted=study.has_counts, with_large=False, more=terms)
        contract = book.contract_ids - 1
        try:
            rows = fitting.cover_rows(experience, contract, layout, factors, study.seed)
        except PricingError as error:
            raise type(error)(f'Cover "{cover}": {error}') from error
        del experience, terms
        fit = fitting.zone_cover(layout, basis, rows, settings, study.seed)
        if fit.model is None:
            why = "zones do not predict claims out of fold" if fit.prior else "there are too few claims"
            log.note(f'Cover "{cover}": every place is rated 1, because {why}.')
        log.figure(f"{cover}: zones", len(fit.zone_map.labels) - 1)
        zone = fit.zone_map.zones_of(book.frame(filter(None, located.values())))
        found = (
            tables.places(layout, rows, fit),
            tables.zones(layout, rows, fit, zone),
            tables.confusion(layout, rows, fit),
            tables.fits(layout, rows, fit),
            tables.offsets(layout, rows, fit, zone),
            pd.DataFrame({"definition": [fit.zone_map.model_dump_json()]}),
        )
        made.append([of_cover(frame, cover) for frame in found])
    return tuple(stack((each[at] for each in made), empty(schema)) for at, schema in enumerate(_TABLES))


def _locations(contracts: Staged, columns: dict[str, str | None]) -> pd.DataFrame:
    """What the study does not give is blank."""
    policy = policy_numbers(contracts)
    nowhere = np.broadcast_to(np.nan, len(policy))
    blank = {"area": pd.Categorical.from_codes(np.full(len(policy), -1), pd.Index([], dtype=object))}
    found = {
        role: contracts.column(name) if name else blank.get(role, nowhere) for role, name in columns.items()
    }
    return pd.DataFrame({"policy": policy, **found}, copy=False)


def _columns(settings: ZoningSettings) -> dict[str, str | None]:
    headers = {"area": settings.area, "latitude": settings.latitude, "longitude": settings.longitude}
    return {role: header and stored_name(header) for role, header in headers.items()}


def steps(study: Study) -> list[Step]:
    if study.zoning is None:
        return []
    inputs = [(area_centroids, study.zoning.centroids), (area_lookup, study.zoning.lookup)]
    return [*(step for step, source in inputs if source), zoning]
