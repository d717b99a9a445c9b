"""The rating table of two or three factors: the interactions on them, with like lines merged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from pricing_pipeline.modelling.glm.design import Spread
from pricing_pipeline.modelling.search import knots, merging
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.interactions import Crossed, table_lines
from pricing_pipeline.modelling.search.model import Searched
from pricing_pipeline.quoting.curves import Curve
from pricing_pipeline.quoting.levels import Bands
from pricing_pipeline.quoting.terms import PAIR_SEPARATOR, Axis


@dataclass(frozen=True)
class Crossing:
    """Its arrays have a line for frequency and one for severity. Cells run along the last factor first."""

    factors: list[Candidate]
    lines: list[np.ndarray]
    """The line that each factor's fine levels fall in."""
    effects: np.ndarray
    weights: np.ndarray
    priors: np.ndarray

    @classmethod
    def of(
        cls, crossed: Crossed, candidates: Sequence[Candidate], searches: Sequence[Searched]
    ) -> "Crossing":
        factors = [candidates[factor] for factor in crossed]
        found = [each for search in searches for each in search.interactions if each.factors == crossed]
        lines = [table_lines(found, side, factor) for side, factor in enumerate(factors)]
        firsts = np.meshgrid(*(np.unique(line, return_index=True)[1] for line in lines), indexing="ij")
        size = firsts[0].size
        effects, weights, priors = np.zeros((2, size)), np.zeros((2, size)), np.zeros((2, size, size))
        for model, search in enumerate(searches):
            design = search.fit.problem.design
            for each, span in zip(search.interactions, design.spans[1 + len(candidates) :], strict=True):
                if each.factors == crossed:
                    takes = (each.codes(firsts).reshape(-1, 1) == np.arange(each.size)).astype(float)
                    effects[model] += takes @ search.fit.effects[span]
                    priors[model] += takes @ each.prior @ takes.T
            codes = [line[design.codes(factor + 1)] for line, factor in zip(lines, crossed, strict=True)]
            weights[model] = np.bincount(np.ravel_multi_index(codes, firsts[0].shape), search.weights, size)
        return cls(factors, lines, effects, weights + merging.LEAST_WEIGHT, priors)

    @property
    def name(self) -> str:
        return PAIR_SEPARATOR.join(factor.name for factor in self.factors)

    @property
    def shape(self) -> list[int]:
        return [int(line.max()) + 1 for line in self.lines]

    @property
    def size(self) -> int:
        """A table with a single line says nothing that a main effect could not."""
        return math.prod(self.shape) * (min(self.shape) > 1)

    @property
    def base(self) -> int:
        """The cell that interactions move least, so that the main effects stay as they read."""
        return int(self.priors.sum(axis=0).diagonal().round(12).argmin())

    @property
    def axes(self) -> list[Axis]:
        return [_axis(factor, line) for factor, line in zip(self.factors, self.lines, strict=True)]

    def codes(self, rows: slice) -> np.ndarray | Spread:
        places = [
            axis.place(factor.numbers[rows]) if isinstance(axis, Curve) else (line[factor.codes[rows]], None)
            for axis, factor, line in zip(self.axes, self.factors, self.lines, strict=True)
        ]
        spread = knots.corners(places, self.shape)
        return spread if len(spread) > 1 else spread[0][0]

    def rises(self) -> list[tuple[int, np.ndarray]]:
        """For each monotone factor, its direction and the cells, a row for each of its ranked lines."""
        cells = np.arange(self.size).reshape(self.shape)
        return [
            (
                factor.direction,
                np.moveaxis(cells, side, 0).reshape(self.shape[side], -1)[: line[: factor.ranked].max() + 1],
            )
            for side, (factor, line) in enumerate(zip(self.factors, self.lines, strict=True))
            if factor.direction
        ]

    def merge_order(self, fewest: int) -> list[merging.Merge]:
        """Each merge costs the deviance that it loses for each cell that it saves."""
        table, merges = replace(self, priors=self.priors[:, :0, :0]), list[merging.Merge]()
        while table.size and (
            options := [o for s in range(len(self.lines)) for o in table._cheapest(s, fewest)]
        ):
            cost, side, kept, absorbed = min(options)
            before, table = table.size, table._joined(side, kept, absorbed)
            saved = before - table.size
            merges.append(replace(merging.Merge.after(merges, cost, kept, absorbed), side=side, saved=saved))
        return merges

    def merged(self, order: Sequence[merging.Merge], tolerance: float) -> "Crossing":
        made = [merge for merge in order if merge.cost <= tolerance]
        return reduce(lambda table, m: table._joined(m.side, m.kept, m.absorbed), made, self)

    def _cheapest(self, side: int, fewest: int) -> list[tuple[float, int, int, int]]:
        factor, count = self.factors[side], self.shape[side]
        first, second = np.triu_indices(count, 1)
        if isinstance(factor.levels, Bands) or factor.direction:
            neighbours = (second == first + 1) & (second <= self.lines[side][: factor.ranked].max())
            first, second = first[neighbours], second[neighbours]
        if factor.is_smooth or count <= fewest or not len(first):
            return []
        effects, weights = (
            np.moveaxis(each.reshape(2, *self.shape), side + 1, 0).reshape(count, -1)
            for each in (self.effects, self.weights)
        )
        gaps = (effects[first] - effects[second]).round(9)
        costs = np.sum(gaps**2 / (1 / weights[first] + 1 / weights[second]), axis=1)
        costs /= self.size if count == 2 else self.size / count
        best = np.argmin(costs)
        return [(float(costs[best]), side, int(first[best]), int(second[best]))]

    def _joined(self, side: int, kept: int, absorbed: int) -> "Crossing":
        into = np.arange(self.shape[side])
        into = np.where(into == absorbed, kept, into - (into > absorbed))
        table = replace(self, lines=[into[line] if s == side else line for s, line in enumerate(self.lines)])
        index = np.indices(self.shape)
        index[side] = into[index[side]]
        members = (
            np.arange(math.prod(table.shape))[:, None]
            == np.ravel_multi_index(tuple(index), table.shape).ravel()
        )
        weights = self.weights @ members.T
        means = members * self.weights[:, None] / weights[:, :, None]
        priors = means @ self.priors @ means.transpose(0, 2, 1) if self.priors.size else self.priors
        return replace(
            table, effects=np.einsum("mij,mj->mi", means, self.effects), weights=weights, priors=priors
        )


def _axis(factor: Candidate, lines: np.ndarray) -> Axis:
    if not (factor.is_smooth and factor.curve):
        return factor.levels.merged(lines)
    ranked = lines[: factor.ranked]
    middles = [int(np.median(np.flatnonzero(ranked == line))) for line in range(ranked.max() + 1)]
    at = [factor.curve.knots[middle] for middle in middles]
    return factor.curve.model_copy(
        update={"knots": at, "beyond": "flat", "base": int(lines[factor.levels.base])}
    )
