"""The levels on which a relativity can be selected, and the tariff that results."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.splits import BANDS_SHOWN, cut
from pricing_pipeline.quoting.covers import RatedCover, usual_value
from pricing_pipeline.quoting.levels import Bands, Groups
from pricing_pipeline.quoting.preparation import Preparation
from pricing_pipeline.quoting.risks import Input
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.quoting.terms import Term
from pricing_pipeline.stages.rate_change.proposal import Proposal
from pricing_pipeline.study.factors import Factor


def flat_table(name: str, factor: Factor, values: pd.Series) -> Term:
    """A table of ones, on the study's own bands or groups where it fixes any."""
    levels = cut(values, BANDS_SHOWN, factor.levels)
    if factor.bands:
        levels = Bands(factor=name, edges=factor.bands, has_missing=values.hasnans)
    elif factor.groups and isinstance(levels, Groups):
        grouped = set().union(*factor.groups)
        rest = [[value for value in group if value not in grouped] for group in levels.groups]
        levels = Groups(factor=name, groups=[*factor.groups, *filter(None, rest)])
    base = int(np.bincount(levels.codes(values)).argmax())
    if factor.base is not None:
        chosen = pd.Series([factor.base])
        code = int(
            levels.codes(chosen if isinstance(levels, Groups) else pd.to_numeric(chosen, errors="coerce"))[0]
        )
        base = code if code >= 0 else base
    ones = [1.0] * levels.size
    return Term(levels=[levels.model_copy(update={"base": base})], frequency=ones, severity=ones)


def with_every_factor(tariff: Tariff, factors: Mapping[str, Factor], policies: pd.DataFrame) -> Tariff:
    """Each cover gains a table of ones for each factor that it does not rate, which can then be selected."""
    flat: dict[str, tuple[Term, str | float]] = {}
    covers = {}
    for name, cover in tariff.covers.items():
        terms, usual = list(cover.terms), dict(cover.usual)
        for key, factor in factors.items():
            if key not in [term.name for term in cover.terms] and name in (factor.covers or [name]):
                if key not in flat:
                    values = policies[key]
                    flat[key] = flat_table(key, factor, values), usual_value(values, np.ones(len(values)))
                term, commonest = flat[key]
                # A factor that is only rated in a pair has its usual value already.
                if (
                    len(term.frequency) > 1
                    and term.levels[0].codes(pd.Series([usual.get(key, commonest)]))[0] >= 0
                ):
                    terms.append(term)
                    usual.setdefault(key, commonest)
        covers[name] = cover.model_copy(update={"terms": terms, "usual": usual})
    return tariff.model_copy(update={"covers": covers})


def set_apart(term: Term, values: Sequence[str]) -> Term:
    """Gives some values of one group a level of their own, just after it and at the same relativity."""
    (levels,) = term.levels
    assert isinstance(levels, Groups)
    at = levels.positions[values[0]]
    parts = [[value for value in levels.groups[at] if (value in values) == side] for side in (False, True)]
    groups = [*levels.groups[:at], *parts, *levels.groups[at + 1 :]]
    return Term(
        levels=[levels.model_copy(update={"groups": groups, "base": levels.base + (levels.base > at)})],
        frequency=[*term.frequency[: at + 1], *term.frequency[at:]],
        severity=[*term.severity[: at + 1], *term.severity[at:]],
    )


def proposed_tariff(
    technical: Tariff, offered: Tariff, proposal: Proposal, preparation: Preparation
) -> Tariff:
    """`offered` is the technical tariff with every selectable level. `preparation` is the study's."""
    covers = {
        name: _proposed_cover(name, cover, [term.name for term in technical.covers[name].terms], proposal)
        for name, cover in offered.covers.items()
    }
    preparation = preparation.only(name for cover in covers.values() for name in cover.columns)
    inputs = {column.name: Input(column=column.header, kind=column.kind) for column in preparation.inputs}
    # The quick tariff is left out: it would still quote the technical rates.
    changes = {"covers": covers, "quick_covers": {}, "preparation": preparation, "proposed": True}
    return Tariff.model_validate(dict(technical) | changes | {"inputs": inputs | technical.inputs})


def _proposed_cover(name: str, cover: RatedCover, fitted: Iterable[str], proposal: Proposal) -> RatedCover:
    """Every change goes on the frequency. On the severity, it would move the worth of a deductible."""
    terms = []
    for term in cover.terms:
        if (selected := proposal.tables.get((name, term.name))) is not None:
            terms.append(term.model_copy(update={"frequency": (selected / term.severity).tolist()}))
        elif term.name in fitted:
            terms.append(term)
    zones = cover.zones
    if zones and (selected := proposal.tables.get((name, cover.zone_name))) is not None:
        zones = zones.model_copy(update={"relativities": (selected / zones.severity_relativities).tolist()})
    rated = {levels.factor for term in terms for levels in term.levels}
    scale = proposal.credible[name] * proposal.scale
    changes = {
        "base_frequency": cover.base_frequency * proposal.cover_balances[name] * scale,
        "flat_load": cover.flat_load * scale,
        "terms": terms,
        "zones": zones,
        "usual": {factor: value for factor, value in cover.usual.items() if factor in rated},
    }
    return cover.model_copy(update=changes)


def rating_tables(tariff: Tariff, levels: pd.DataFrame) -> pd.DataFrame:
    """The proposed tariff in the layout of `rating_tables`. Each policy in force counts for a year."""
    rows = []
    for name, cover in tariff.covers.items():
        tables = [(term.name, term.labels, term.frequency, term.severity) for term in cover.terms]
        if zones := cover.zones:
            tables.append((cover.zone_name, zones.labels, zones.relativities, zones.severity_relativities))
        rows += [(name, table, *level) for table, *columns in tables for level in zip(*columns, strict=True)]
    frame = pd.DataFrame(rows, columns=["cover", "factor", "level", "frequency", "severity"])
    frame = frame.merge(levels[["cover", "factor", "level", "policies"]], how="left")
    return frame.assign(
        tariff="full", relativity=frame["frequency"] * frame["severity"], exposure=frame["policies"]
    )
