"""Which bound or constraint set each price."""

from dataclasses import replace

import numpy as np

from pricing_pipeline.stages.optimisation.offers import Offers
from pricing_pipeline.stages.optimisation.solvers.book import Book
from pricing_pipeline.stages.optimisation.solvers.programme import Programme


def price_reasons(offers: Offers, prices: np.ndarray, multipliers: np.ndarray, solver: str) -> np.ndarray:
    """A bound if the price is at one; else the rule without which it would be another; else `optimum`."""
    book = offers.book
    if solver == "exact":
        reasons = _inner_reasons(offers, prices, multipliers)
    else:
        reasons = np.full(len(book), solver, dtype=object)
    reasons = np.where(prices == book.lowest, offers.terms["lowest_reason"], reasons)
    return np.where(prices == book.highest, offers.terms["highest_reason"], reasons)


def _inner_reasons(offers: Offers, prices: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    book, programme = offers.book, Programme.of(offers.book, offers.limits)
    reasons = np.full(len(book), "optimum", dtype=object)
    if multipliers.any():
        free = book.respond(programme.objective)[0]
        moved = np.array(book.terms(prices)) - np.array(book.terms(free))
        pulls = (multipliers[:, None] * programme.rows) @ moved
        reasons = np.where(prices != free, np.array(list(offers.limits))[pulls.argmax(axis=0)], reasons)
    weights = programme.weights(multipliers)
    ideal = book.respond(weights)[0]
    step, ending, round_number, _ = book.lattice
    without: dict[str, Book] = {}
    if round_number:
        without["round_number"] = replace(book, lattice=(step, ending, 0.0, 0.0))
    if book.band.any():
        without["dead_band"] = replace(book, band=np.zeros(len(book)))
    for rule, freed in without.items():
        reasons = np.where(freed.respond(weights)[0] != ideal, rule, reasons)
    return reasons
