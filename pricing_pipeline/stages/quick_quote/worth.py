"""What each question is worth, and the best set for each number of questions.

A set is scored by how much of the full tariff it can reproduce: a multiplicative model on its questions is
fitted to the full premiums, and its share of their Poisson deviance is the score. Premiums carry none of
the noise of claims, so the ranking of sets is stable. The hold-out Gini then checks it against real losses.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import side_by_side
from pricing_pipeline.modelling.marginal_totals import marginal_totals
from pricing_pipeline.modelling.scores import gini

MOST_FOR_EVERY_SET = 7
"""With more questions, each best set is the one before it plus a question."""
MOST_ROWS = 40_000
TOLERANCE = 1e-3

Questions = tuple[str, ...]


@dataclass(frozen=True)
class CoverBook:
    """A cover's contracts. `premium` comes from the full tariff as fitted on the training rows."""

    codes: Mapping[str, np.ndarray]
    exposure: np.ndarray
    premium: np.ndarray
    losses: np.ndarray
    held_out: np.ndarray

    def on(self, rows: np.ndarray) -> "CoverBook":
        codes = {name: code[rows] for name, code in self.codes.items()}
        return CoverBook(
            codes, self.exposure[rows], self.premium[rows], self.losses[rows], self.held_out[rows]
        )


def question_worth(
    books: Sequence[CoverBook], questions: Sequence[str], unasked: Sequence[str], seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The worth of each factor as a question, and the best sets."""
    rng = np.random.default_rng(seed)
    samples = [book.on(np.sort(rng.permutation(len(book.exposure))[:MOST_ROWS])) for book in books]
    scales = [
        book.exposure.sum() / sample.exposure.sum() for book, sample in zip(books, samples, strict=True)
    ]
    whole = np.dot(scales, [_explained(s, s.premium * s.exposure) for s in samples])

    @cache
    def fits(names: frozenset[str]) -> tuple[float, list[list[np.ndarray]]]:
        explained, tables = [], []
        for sample in samples:
            codes = [sample.codes[name] for name in sorted(names)]
            amounts = sample.premium * sample.exposure
            flat = sample.exposure * amounts.sum() / sample.exposure.sum()
            fitted, relativities = marginal_totals(codes, flat, amounts, TOLERANCE)
            explained.append(_explained(sample, fitted))
            tables.append(relativities)
        return float(np.dot(scales, explained)), tables

    def score(names: Sequence[str]) -> float:
        flat = whole <= 1e-9 * sum(book.premium @ book.exposure for book in books)
        return np.nan if flat else fits(frozenset(names))[0] / whole

    worth = [
        (
            name,
            name in questions,
            score([name]),
            score([*questions, name]) - score([q for q in questions if q != name]),
        )
        for name in [*questions, *unasked]
    ]
    tests = [book.on(np.flatnonzero(book.held_out)) for book in books]
    sets = _best_sets(questions, score)
    ginis = side_by_side(
        len(tests[0].exposure), sets, lambda names: _gini(tests, sorted(names), fits(frozenset(names))[1])
    )
    best = [(len(names), ", ".join(names), score(names), own) for names, own in zip(sets, ginis, strict=True)]
    return (
        pd.DataFrame(worth, columns=["factor", "asked", "alone", "added"]),
        pd.DataFrame(best, columns=["size", "questions", "reproduced", "gini"]),
    )


def _explained(book: CoverBook, fitted: np.ndarray) -> float:
    """Half the fall in Poisson deviance from a flat premium, for a fit that keeps the total."""
    amounts = book.premium * book.exposure
    return float(amounts @ np.log(fitted / book.exposure * book.exposure.sum() / amounts.sum()))


def _best_sets(questions: Sequence[str], score: Callable[[Questions], float]) -> list[Questions]:
    best: list[Questions] = [()]
    for size in range(1, len(questions) + 1):
        if len(questions) <= MOST_FOR_EVERY_SET:
            candidates = list(itertools.combinations(questions, size))
        else:
            candidates = [(*best[-1], name) for name in questions if name not in best[-1]]
        best.append(max(candidates, key=score))
    return best[1:]


def _gini(tests: Sequence[CoverBook], names: Sequence[str], tables: Sequence[Sequence[np.ndarray]]) -> float:
    """The covers' Ginis, weighted by their losses."""
    ginis, weights = [], []
    for book, relativities in zip(tests, tables, strict=True):
        if book.losses.any():
            rate = np.ones(len(book.exposure))
            for name, relativity in zip(names, relativities, strict=True):
                # A level that the sample lacks is priced at 1.
                rate *= np.append(relativity, 1)[book.codes[name].clip(max=len(relativity))]
            ginis.append(gini(book.losses, rate, book.exposure))
            weights.append(book.losses.sum())
    return float(np.average(ginis, weights=weights)) if ginis else np.nan
