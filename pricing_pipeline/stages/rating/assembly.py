"""Puts the stages' results together as one tariff, and writes it out as tables."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from pricing_pipeline.quoting.commercial import Commercial
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.preparation import Preparation
from pricing_pipeline.quoting.pricer import SOURCE
from pricing_pipeline.quoting.risks import Input
from pricing_pipeline.quoting.tariff_file import FORMAT_VERSION, RatingPeriod, Tariff
from pricing_pipeline.quoting.terms import Lookup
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


def level_with(quick: RatedCover, full: RatedCover, rows: pd.DataFrame, in_force: pd.Series) -> RatedCover:
    """The quick tariff, at the full one's total on the policies in force."""
    weights = in_force.dropna() if in_force.notna().any() else rows["exposure"]
    wanted, given = (
        weights @ cover.rate(rows.loc[weights.index]).prices.set_axis(weights.index)
        for cover in (full, quick)
    )
    return quick.rebased(*(wanted / given)[["frequency", "technical_premium"]])


def _with_every_source(study: Study) -> Commercial | None:
    """So that a quote can tell a source on the standard commission from a misspelt one."""
    terms = study.commercial
    if terms is None or not terms.commission_by_source:
        return terms
    commissions = dict.fromkeys(study.source_labels, terms.commission) | terms.commission_by_source
    return terms.model_copy(update={"commission_by_source": commissions})


def rating_table(lookups: Iterable[Lookup], exposure: np.ndarray) -> pd.DataFrame:
    rows = [
        (lookup.name, label, frequency * severity, frequency, severity, years)
        for lookup in lookups
        for label, frequency, severity, years in zip(
            lookup.labels,
            lookup.frequency,
            lookup.severity,
            np.bincount(lookup.cells, exposure, len(lookup.labels)),
            strict=True,
        )
    ]
    return pd.DataFrame(rows, columns=["factor", "level", "relativity", "frequency", "severity", "exposure"])


def base_rates(cover: RatedCover) -> dict[str, float]:
    return cover.model_dump(include={"base_frequency", "base_severity", "flat_load"}) | {
        "base_rate": cover.base_rate
    }
