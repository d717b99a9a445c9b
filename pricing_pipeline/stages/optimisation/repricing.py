"""Runs every solver on the offers, and sets the prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.modelling.splits import Split, whole_book
from pricing_pipeline.stages.optimisation import rate_book
from pricing_pipeline.stages.optimisation.offers import Offers, book_of
from pricing_pipeline.stages.optimisation.reasons import price_reasons
from pricing_pipeline.stages.optimisation.settings import Grid, Optimisation
from pricing_pipeline.stages.optimisation.solvers.book import OBJECTIVE, PREMIUM
from pricing_pipeline.stages.optimisation.solvers.conflicts import solve_or_explain
from pricing_pipeline.stages.optimisation.solvers.exact import Solution, relative_gap
from pricing_pipeline.stages.optimisation.solvers.grid import best_scale, solve_grid
from pricing_pipeline.stages.optimisation.solvers.linearised import solve_linearised
from pricing_pipeline.stages.optimisation.solvers.programme import ROUNDING_NOISE, Programme, measure
from pricing_pipeline.stages.optimisation.solvers.table import solve_table
from pricing_pipeline.stages.optimisation.terms import NEEDED

ONE_POINT = 0.01
DEFAULT_GRID_FACTORS = 2


@dataclass(frozen=True)
class Repricing:
    prices: np.ndarray
    """Those of the chosen solver."""
    reasons: np.ndarray
    comparison: pd.DataFrame
    shadow_prices: pd.DataFrame
    rate_books: pd.DataFrame


def reprice(offers: Offers, splits: Sequence[Split], settings: Optimisation) -> Repricing:
    """`splits` are the factors that may move a price."""
    book, programme = offers.book, Programme.of(offers.book, offers.limits)
    distinct, _, rows = book.merged()
    exact = solve_or_explain(distinct, offers.limits)
    flat = best_scale(programme, book.base)
    grid, gridded, by_level = _grid(programme, splits, exact.prices[rows], settings.grid)
    named = settings.rate_book.factors
    filed, filed_rows = _rate_book(
        programme,
        [split for split in splits if named is None or split.name in named],
        exact.prices[rows],
        flat,
        {split.name: own for split, own in zip(gridded, by_level, strict=True)},
    )
    rivals = {
        "flat": book.nearest_allowed(book.base * flat),
        "rate_book": filed,
        "grid": grid,
        "linearised": solve_linearised(programme),
    }
    totals = np.array([exact.totals, *map(book.totals, rivals.values())])
    if programme.best_of(totals):
        # Within the exact solver's tolerance, another can be ahead. Its prices are then the ones to keep.
        distinct, examples, rows = book.merged(*rivals.values())
        exact = solve_or_explain(distinct, offers.limits, [prices[examples] for prices in rivals.values()])
    prices = {"baseline": book.reference, **rivals, "exact": exact.prices[rows]}
    comparison = pd.DataFrame([_judged(name, each, offers, exact) for name, each in prices.items()])
    comparison["chosen"] = comparison["solver"] == settings.solver
    chosen = prices[settings.solver]
    _check_constraints(chosen, offers, settings.solver)
    return Repricing(
        chosen,
        price_reasons(offers, chosen, exact.multipliers, settings.solver),
        comparison,
        _shadow_prices(offers, exact),
        pd.concat([filed_rows, rate_book.rate_book_rows("grid", gridded, by_level)], ignore_index=True),
    )


def _rate_book(
    programme: Programme,
    splits: Sequence[Split],
    optimum: np.ndarray,
    flat: float,
    grid: Mapping[str, np.ndarray],
) -> tuple[np.ndarray, pd.DataFrame]:
    """The search starts from a GLM of the optimal prices. A flat change and the grid are rate books too."""
    book = programme.book
    splits = [whole_book(len(book)), *splits]
    ones = [np.ones(split.size) for split in splits]
    starts = [rate_book.fit_multipliers(book.base, optimum, splits), [flat * ones[0], *ones[1:]], ones]
    starts.append([grid.get(split.name, one) for split, one in zip(splits, ones, strict=True)])
    prices, multipliers = solve_table(programme, splits, starts)
    return prices, rate_book.rate_book_rows("rate_book", splits, multipliers)


def _grid(
    programme: Programme, splits: Sequence[Split], optimum: np.ndarray, settings: Grid
) -> tuple[np.ndarray, Sequence[Split], list[np.ndarray]]:
    """The prices, the factors, and their multipliers by level."""
    changes = np.log(optimum / programme.book.base)
    if settings.factors:
        chosen = [split for split in splits if split.name in settings.factors]
    else:
        chosen = rate_book.leading_splits(splits, changes, DEFAULT_GRID_FACTORS) or [whole_book(len(changes))]
    groups = [rate_book.group_levels(split, changes, settings.groups) for split in chosen]
    members = [group[split.codes] for split, group in zip(chosen, groups, strict=True)]
    found = solve_grid(programme, members, settings.values)
    by_level = [multiplier[group] for multiplier, group in zip(found.multipliers, groups, strict=True)]
    return found.prices, chosen, by_level


def _judged(solver: str, prices: np.ndarray, offers: Offers, exact: Solution) -> dict[str, object]:
    book = offers.book
    totals = book.totals(prices)
    allowed = np.allclose(book.nearest_allowed(prices), prices, rtol=1e-12, atol=0)
    feasible = allowed and not _broken(totals, offers)
    gap = relative_gap(totals[OBJECTIVE], exact.bound) if feasible else np.nan
    return {"solver": solver, "feasible": feasible, "gap": gap, **offers.outcome(prices)}


def _broken(totals: np.ndarray, offers: Offers) -> list[str]:
    slacks = Programme.of(offers.book, offers.limits).slack(totals)
    return [name for name, slack in zip(offers.limits, slacks, strict=True) if slack < -10 * ROUNDING_NOISE]


def _check_constraints(prices: np.ndarray, offers: Offers, solver: str) -> None:
    totals = offers.book.totals(prices)
    for name in _broken(totals, offers):
        reached = measure(name, offers.book, totals)
        raise InputError(
            f"optimisation.solver: the {solver} solver reaches {reached:,.8g} where {name} is "
            f"{offers.limits[name]:,.8g}, so no prices were set. Use solver: exact, which meets it."
        )


def _shadow_prices(offers: Offers, exact: Solution) -> pd.DataFrame:
    book, rows = offers.book, []
    premium = book.reference.sum()
    # The multipliers belong to scaled rows. These are what one point of each limit is, on that scale.
    points = {
        "min_volume": offers.limits.get("min_volume", 0) / premium,
        "max_loss_ratio": exact.totals[PREMIUM] / premium,
    }
    scale = Programme.of(book, {}).objective[OBJECTIVE]
    for (name, limit), multiplier in zip(offers.limits.items(), exact.multipliers, strict=True):
        worth = ONE_POINT * multiplier * points.get(name, 1) / scale
        rows.append((name, limit, measure(name, book, exact.totals), multiplier > 0, worth))
    return pd.DataFrame(rows, columns=["constraint", "limit", "achieved", "binding", "shadow_price"])


def premium_rows(
    offer_terms: pd.DataFrame, offers: Offers, repricing: Repricing, settings: Optimisation
) -> pd.DataFrame:
    """One row per offer, those left out included."""
    margins, prices = offers.margins, repricing.prices
    optimised = pd.DataFrame(
        {
            "optimised_premium": prices,
            "baseline_retention": offers.terms["retention"],
            "retention": margins.retention(prices),
            "baseline_margin": margins.terms(margins.reference)[OBJECTIVE],
            "margin": margins.terms(prices)[OBJECTIVE],
            "reason": repricing.reasons,
        },
        index=offers.terms.index,
    )
    given = ["offer_id", "policy_id", "current_premium", *NEEDED, "evidence", "lowest", "highest"]
    rows = offer_terms[given].join(optimised)
    kept = offer_terms[offer_terms["left_out"].notna() & offer_terms["offered_premium"].notna()]
    held = book_of(kept, settings)
    rows.loc[kept.index, "optimised_premium"] = held.nearest_allowed(held.reference)
    return rows.rename(columns={"lowest": "lowest_premium", "highest": "highest_premium"}).assign(
        reason=rows["reason"].fillna(offer_terms["left_out"]),
        non_renewal=rows["optimised_premium"] > (settings.non_renewal_above or np.inf),
    )
