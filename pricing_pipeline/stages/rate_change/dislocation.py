"""Who moves under a proposal, what the caps cost, and how far prices end from costs.

Only the policies whose current premium is known count here.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.splits import Split, divide, whole_book
from pricing_pipeline.stages.rate_change.balance import Caps, renewals_to_tariff
from pricing_pipeline.stages.rate_change.proposal import Decision, Proposal

BY_CHANGE = "premium change"
SIZES = (0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
NOTICEABLE_CHANGE = 0.05
MOST_RENEWALS_SHOWN = 10
DIGITS = 9
"""Changes are rounded to this before they are sorted, so that all the policies at a cap fall together."""


def changes(decision: Decision, proposal: Proposal) -> np.ndarray:
    return (proposal.proposed[decision.book.known] / decision.book.current - 1).round(DIGITS)


def by_change(change: np.ndarray) -> Split:
    """A band holds its outer edge, so a policy at a cap of 10% is never shown as beyond it."""
    edges = [f"{edge * 100:+g}%" for edge in (*(-size for size in reversed(SIZES)), *SIZES)]
    labels = [f"below {edges[0]}", *map(" to ".join, itertools.pairwise(edges)), f"above {edges[-1]}"]
    codes = np.full(len(change), len(SIZES), dtype=np.int8)
    for size in SIZES:
        codes += change > size
        codes -= change < -size
    return Split(BY_CHANGE, labels, codes)


def misplaced(premiums: np.ndarray, at_cost: np.ndarray) -> float:
    """The share of the total that would have to pass between policies for each to pay its cost's share."""
    return float(np.abs(premiums / premiums.sum() - at_cost / at_cost.sum()).sum() / 2)


def summary(decision: Decision, proposal: Proposal) -> dict[str, float]:
    """The columns of `rate_change_summary` that a selection can move. The review page shows the same."""
    book, known = decision.book, decision.book.known
    current, tariff, proposed = book.current, proposal.tariff[known], proposal.proposed[known]
    paid, held, change = current.sum(), tariff - proposed, changes(decision, proposal)
    losses = book.technical[known].sum() * book.terms.tax_in_premiums
    uncapped = book.premiums(proposal.amounts * proposal.uncapped_scale)[known]
    unbalanced = book.premiums(proposal.unbalanced * decision.indicated_scale)[known]
    free, ratios = held == 0, tariff / current
    extremes = np.array([ratios.min(), ratios.max()])
    renewals = renewals_to_tariff(extremes, np.ones(2), decision.caps).max()
    figures = {
        "policies": len(current),
        "current_premium": paid,
        "proposed_premium": proposed.sum(),
        "overall_change": proposed.sum() / paid - 1,
        "unbalanced_change": unbalanced.sum() / paid - 1,
        "tariff_change": tariff.sum() / paid - 1,
        "share_up": (change > NOTICEABLE_CHANGE).mean(),
        "share_down": (change < -NOTICEABLE_CHANGE).mean(),
        "largest_rise": change.max(),
        "largest_fall": change.min(),
        "capped_up": (held > 0).sum(),
        "capped_down": (held < 0).sum(),
        "given_up": np.maximum(held, 0).sum(),
        "held_back": -np.minimum(held, 0).sum(),
        "cap_load": (proposed @ free) / (uncapped @ free) - 1 if free.any() else math.nan,
        "renewals_to_tariff": renewals if math.isfinite(renewals) else math.nan,
        "loss_ratio_before": losses / paid,
        "loss_ratio_after": losses / proposed.sum(),
        "misplaced_current": misplaced(current, decision.at_cost[known]),
        "misplaced_tariff": misplaced(uncapped, decision.at_cost[known]),
        "misplaced_proposed": misplaced(proposed, decision.at_cost[known]),
    }
    return {name: float(value) for name, value in figures.items()}


def by_factor(decision: Decision, proposal: Proposal, factors: Sequence[Split]) -> pd.DataFrame:
    """The table `dislocation`. `factors` split the policies whose premium is known."""
    book, known, change = decision.book, decision.book.known, changes(decision, proposal)
    amounts = {
        "policies": None,
        "current_premium": book.current,
        "tariff_premium": proposal.tariff[known],
        "proposed_premium": proposal.proposed[known],
        "technical_premium": book.technical[known],
        "at_cost": decision.at_cost[known],
        "uncapped": book.premiums(proposal.amounts * proposal.uncapped_scale)[known],
        "share_up": change > NOTICEABLE_CHANGE,
        "share_down": change < -NOTICEABLE_CHANGE,
    }
    tables = [
        pd.DataFrame({name: split.sums(values) for name, values in amounts.items()}).assign(
            factor=split.name, level=split.labels
        )
        for split in (whole_book(len(change)), by_change(change), *factors)
    ]
    table = pd.concat(tables).query("policies > 0").reset_index(drop=True)
    losses, proposed = table["technical_premium"] * book.terms.tax_in_premiums, table["proposed_premium"]
    return table.assign(
        change=proposed / table["current_premium"] - 1,
        share_up=table["share_up"] / table["policies"],
        share_down=table["share_down"] / table["policies"],
        loss_ratio_before=losses / table["current_premium"],
        loss_ratio_after=losses / proposed,
        against_cost=proposed / table["at_cost"] - 1,
        paid_for_caps=proposed - table["uncapped"],
    ).drop(columns=["at_cost", "uncapped"])


def by_level(decision: Decision, proposal: Proposal, cover: str, table: str) -> dict[str, np.ndarray]:
    """For each level of a rating table: its policies, and their whole premium's change and gap to cost."""
    book, held = decision.book, decision.book.covers[cover]
    lookup, count = held.lookups[table], np.searchsorted(held.holders, len(book.current))
    levels, holders = Split(table, lookup.labels, lookup.cells[:count]), held.holders[:count]
    proposed = levels.sums(proposal.proposed[holders])
    return {
        "policies": levels.sums(),
        "change": divide(proposed, levels.sums(book.current[holders])) - 1,
        "against_cost": divide(proposed, levels.sums(decision.at_cost[holders])) - 1,
    }


def by_cover(decision: Decision, proposal: Proposal) -> dict[str, float]:
    """The change of each cover that has its own premiums. Covers share a premium as they do in a quote."""
    changes = {}
    for name, cover in decision.book.covers.items():
        shares = (proposal.rated[name] + cover.flat_load) * cover.credible / proposal.amounts[cover.holders]
        if (known := cover.charged > 0).any():
            changes[name] = (shares * proposal.proposed[cover.holders])[known].sum() / cover.charged[
                known
            ].sum() - 1
    return changes


def unwinding(tariff: np.ndarray, current: np.ndarray, caps: Caps) -> pd.DataFrame:
    """Renewal by renewal, if every policy stayed and the tariff stood still, until no cap binds."""
    needed, rows = renewals_to_tariff(tariff, current, caps), []
    for renewal in range(1, int(min(needed.max(), MOST_RENEWALS_SHOWN)) + 1):
        held = (tariff - caps.apply(tariff, current, renewal))[needed > renewal]
        change = (tariff.sum() - held.sum()) / current.sum() - 1
        rows.append(
            (renewal, (held > 0).sum(), (held < 0).sum(), held[held > 0].sum(), -held[held < 0].sum(), change)
        )
    return pd.DataFrame(
        rows, columns=["renewal", "capped_up", "capped_down", "given_up", "held_back", "change"]
    )
