"""Turns fitted effects into rating tables, balanced to the losses."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pricing_pipeline.chunks import each_chunk
from pricing_pipeline.errors import PricingError
from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.glm.design import Design
from pricing_pipeline.modelling.pricing.models import Models
from pricing_pipeline.modelling.search.mains import Merged
from pricing_pipeline.modelling.search.structure import Structure
from pricing_pipeline.quoting.terms import Axis, CoverTariff, Term

# A constrained fit meets its constraints to within this, in log premium. The tables meet them exactly.
MONOTONE_SLIP = 1e-3


@dataclass(frozen=True)
class Table:
    """A rating table, as combinations of the design's columns."""

    levels: list[Axis]
    cells: np.ndarray
    """A line for each cell."""
    base: int
    factor: Merged | None = None
    """None if factors are crossed."""

    @property
    def contrasts(self) -> np.ndarray:
        return self.cells - self.cells[self.base]


@dataclass(frozen=True)
class Control:
    codes: np.ndarray
    relativities: np.ndarray
    """A line for frequency, and one for severity."""


@dataclass(frozen=True)
class Priced:
    """A tariff, and its annual figures on every row, at the row's own year and other controls.

    The tariff itself knows no control. It stands at their mean over the rows that it was balanced on.
    """

    tariff: CoverTariff
    frequency: np.ndarray
    modelled: np.ndarray
    """The premium without the flat load."""
    controls: Mapping[str, Control]
    scale: tuple[float, float]
    """With the controls' relativities, it takes the tariff's frequency and severity to a row's own."""

    @property
    def premium(self) -> np.ndarray:
        return self.modelled + self.tariff.flat_load

    def quoted(self, keeping: Collection[str] = ()) -> tuple[np.ndarray, np.ndarray]:
        """`frequency` and `modelled` as the tariff gives them, times the relativities of some controls."""
        frequency, modelled = self.frequency / self.scale[0], self.modelled / np.prod(self.scale)

        def divide(rows: slice) -> None:
            for name, control in self.controls.items():
                if name not in keeping:
                    frequency[rows] /= control.relativities[0][control.codes[rows]]
                    modelled[rows] /= control.relativities.prod(axis=0)[control.codes[rows]]

        each_chunk(len(frequency), divide)
        return frequency, modelled


def rating_tables(structure: Structure, design: Design) -> list[Table]:
    """The tariff's terms, in order, up to those of the large factors."""
    identity = np.eye(design.width)
    tables = [
        Table([main.merged.levels], identity[span], main.merged.levels.base, main.merged)
        for main, span in zip(structure.rated, design.spans[1:], strict=False)
    ]
    crossed = zip(structure.crossings, design.spans[1 + len(structure.mains) :], strict=True)
    return tables + [Table(each.axes, identity[span], each.base) for each, span in crossed]


def assemble(
    structure: Structure, design: Design, models: Models, experience: Experience, balance_on: np.ndarray
) -> Priced:
    """On the `balance_on` rows, expected claims add up to claims, and premiums to ultimate losses."""
    effects = [models.frequency.effects, _exactly_monotone(structure, models)]
    terms, bases = [], np.zeros(2)
    for table in rating_tables(structure, design):
        shift = np.log(np.nan_to_num(table.factor.fixed[table.base], nan=1.0)) if table.factor else 0.0
        bases += [table.cells[table.base] @ each for each in effects]
        bases[0] -= shift
        frequency, severity = (
            np.exp(table.contrasts @ effects[0] + shift),
            np.exp(table.contrasts @ effects[1]),
        )
        if table.factor:
            fixed = table.factor.is_fixed
            frequency[fixed], severity[fixed] = table.factor.fixed[fixed], 1.0
        terms.append(Term(levels=[*table.levels], frequency=frequency.tolist(), severity=severity.tolist()))
    frequency, severity = (
        np.exp(design.predict(each) - each[0] - base) for each, base in zip(effects, bases, strict=True)
    )
    for position, (large, codes) in enumerate(zip(structure.large, design.large, strict=True)):
        logs = models.large_effects(position)
        own_frequency, own_severity = np.exp(logs - logs[:, [large.levels.base]])
        terms.append(
            Term(levels=[large.levels], frequency=own_frequency.tolist(), severity=own_severity.tolist())
        )
        frequency *= own_frequency[codes]
        severity *= own_severity[codes]
    frequency *= experience.relativity
    severity *= experience.severity_relativity
    exposure = experience.exposure * balance_on
    base_frequency = experience.counts[balance_on].sum() / np.sum(frequency * exposure)
    frequency *= base_frequency
    flat = experience.flat[balance_on].sum()
    # A hold-out may carry the large loss whose flat share the training rows bear.
    losses = experience.ultimate[balance_on].sum() - flat
    losses = losses if losses > 0 else experience.amounts[balance_on].sum()
    base_severity = losses / np.sum(frequency * severity * exposure)
    modelled = np.multiply(frequency * severity, base_severity, out=severity)
    controls = {
        main.merged.name: Control(main.merged.codes, np.exp([each[span] for each in effects]))
        for main, span in zip(structure.mains, design.spans[1:], strict=False)
        if main.fine.is_control
    }
    own = CoverTariff(
        base_frequency=base_frequency,
        base_severity=base_severity,
        flat_load=flat / exposure.sum(),
        terms=terms,
    )
    priced = Priced(own, frequency, modelled, controls, (1.0, 1.0))
    if not controls:
        return priced
    claims, cost = (
        mine @ exposure / (plain @ exposure)
        for mine, plain in zip((frequency, modelled), priced.quoted(), strict=True)
    )
    rebased = {"base_frequency": base_frequency * claims, "base_severity": base_severity * cost / claims}
    return replace(priced, tariff=own.model_copy(update=rebased), scale=(1 / claims, claims / cost))


def _exactly_monotone(structure: Structure, models: Models) -> np.ndarray:
    """The severity effects, moved by what the constrained fit's tolerance leaves."""
    premium = models.frequency.effects + models.severity_effects
    held = premium.copy()
    for direction, columns in structure.rises():
        held[columns] = direction * np.maximum.accumulate(direction * held[columns])
    if np.abs(held - premium).max() > MONOTONE_SLIP:
        raise PricingError(
            "No tariff meets the monotone constraints with the fixed relativities. Relax one of them."
        )
    return models.severity_effects + (held - premium)
