"""Puts the stages' results together as one tariff, and writes it out as tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import each_chunk
from pricing_pipeline.quoting.commercial import Commercial
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.preparation import Preparation
from pricing_pipeline.quoting.pricer import SOURCE
from pricing_pipeline.quoting.risks import Input
from pricing_pipeline.quoting.tariff_file import FORMAT_VERSION, RatingPeriod, Tariff
from pricing_pipeline.stages.rating.settings import Study
from pricing_pipeline.study.names import stored_name


def assemble_tariff(
    study: Study,
    covers: Mapping[str, RatedCover],
    quick: Mapping[str, RatedCover],
    preparation: Preparation,
    rating_period: RatingPeriod | None = None,
    headers: Mapping[str, str] | None = None,
) -> Tariff:
    """Only what moves a price goes into the file: no protected factor, and none that the search dropped.

    `headers` are the names in users' files of the deductibles and limits that are not factors.
    """
    every = [*covers.values(), *quick.values()]
    rated = {name for cover in every for name in cover.factors}
    amounts = [name for cover in every for name in cover.amounts]
    located = {name for cover in every if cover.zones for name in cover.zones.columns}
    preparation = preparation.only([*rated, *amounts])
    inputs = {column.name: Input(column=column.header, kind=column.kind) for column in preparation.inputs}
    for header, kind in study.zoning.headers.items() if study.zoning else ():
        if stored_name(header) in located:
            inputs[stored_name(header)] = Input(column=header, kind=kind)
    for name in amounts:
        inputs.setdefault(name, Input(column=(headers or {}).get(name, name), kind="number"))
    commercial = _with_every_source(study)
    if commercial and commercial.commission_by_source:
        inputs[SOURCE] = Input(column=SOURCE, kind="text")
    return Tariff(
        format_version=FORMAT_VERSION,
        study=study.name,
        simulated=study.simulated,
        rating_period=rating_period,
        inputs=inputs,
        preparation=preparation,
        commercial=commercial,
        covers=dict(covers),
        quick_covers=dict(quick),
    )


def level_with(quick: RatedCover, full: RatedCover, rows: pd.DataFrame, weights: np.ndarray) -> RatedCover:
    """The quick tariff, at the full one's total on some weighted rows."""
    wanted, given = (rate_book(cover, rows).prices for cover in (full, quick))
    return quick.rebased(
        *(weights @ wanted[n] / (weights @ given[n]) for n in ("frequency", "technical_premium"))
    )


def _with_every_source(study: Study) -> Commercial | None:
    """So that a quote can tell a source on the standard commission from a misspelt one."""
    terms = study.commercial
    if terms is None or not terms.commission_by_source:
        return terms
    commissions = dict.fromkeys(study.source_labels, terms.commission) | terms.commission_by_source
    return terms.model_copy(update={"commission_by_source": commissions})


@dataclass(frozen=True)
class RatedBook:
    prices: dict[str, np.ndarray]
    flags: dict[str, np.ndarray]
    table: pd.DataFrame
    """Each level's relativities and exposure."""


def rate_book(cover: RatedCover, rows: pd.DataFrame) -> RatedBook:
    """As `cover.rate`, without keeping each row's place in every table."""
    exposure, sample = rows["exposure"].to_numpy(), cover.rate(rows.iloc[:1])
    prices = {name: np.empty(len(rows)) for name in sample.prices}

    def rate(chunk: slice) -> tuple[list[np.ndarray], dict[str, np.ndarray]]:
        rated = cover.rate(rows.iloc[chunk])
        for name, values in prices.items():
            values[chunk] = rated.prices[name]
        years = [np.bincount(each.cells, exposure[chunk], len(each.labels)) for each in rated.lookups]
        return years, {text: np.flatnonzero(flagged) + chunk.start for text, flagged in rated.flags.items()}

    years, flagged = zip(*each_chunk(len(rows), rate), strict=True)
    flags = {}
    for text in dict.fromkeys(chain(cover.fallback_order, *flagged)):
        if len(positions := np.concatenate([each.get(text, np.zeros(0, int)) for each in flagged])):
            flags[text] = np.bincount(positions, minlength=len(rows)) > 0
    levels = [
        (lookup.name, label, frequency * severity, frequency, severity, total)
        for lookup, by_chunk in zip(sample.lookups, zip(*years, strict=True), strict=True)
        for label, frequency, severity, total in zip(
            lookup.labels, lookup.frequency, lookup.severity, np.sum(by_chunk, axis=0), strict=True
        )
    ]
    columns = ["factor", "level", "relativity", "frequency", "severity", "exposure"]
    return RatedBook(prices, flags, pd.DataFrame(levels, columns=columns))


def base_rates(cover: RatedCover) -> dict[str, float]:
    return cover.model_dump(include={"base_frequency", "base_severity", "flat_load"}) | {
        "base_rate": cover.base_rate
    }
