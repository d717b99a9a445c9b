"""The exact solver: one price per policy, with a proven bound on what any other prices could earn.

The relaxation splits a handful of policies between two prices. Branch and bound settles them. In a large
book it works on a core of policies only, since the relaxation's own bound is then already tight.
"""

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pricing_pipeline.stages.optimisation.solvers.book import DOWN, OBJECTIVE, UP, Book
from pricing_pipeline.stages.optimisation.solvers.dual import Blend, Relaxation, allowance
from pricing_pipeline.stages.optimisation.solvers.exchange import exchange
from pricing_pipeline.stages.optimisation.solvers.programme import Programme

TOLERANCE = 1e-7
# The relaxation is solved more closely than the whole, to leave room for settling the split policies.
RELAXATION_SHARE = 0.1
MOST_NODES = 300
# A handful of policies under several limits has a weak relaxation, and cheap nodes.
NODES_OF_ONE_POLICY = 15_000
NODES_PER_EXCHANGE = 20
CORE_SPLIT, CORE_OTHERS = 100, 300
SAFETY_MARGIN = 2e-12
REPAIRS = 3
GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Solution:
    prices: np.ndarray
    totals: np.ndarray
    bound: float
    """No allowed prices that meet the constraints reach a higher objective."""
    multipliers: np.ndarray
    """Of the programme's scaled rows."""

    @property
    def gap(self) -> float:
        return relative_gap(self.totals[OBJECTIVE], self.bound)


def relative_gap(objective: float, bound: float) -> float:
    return float((bound - objective) / max(abs(objective), abs(bound))) if bound > objective else 0.0


class _Incumbent:
    """The best prices so far that meet every constraint."""

    def __init__(self, programme: Programme, tolerance: float) -> None:
        self.programme, self.tolerance = programme, tolerance
        self.prices: np.ndarray | None = None
        self.totals = np.empty(0)
        self.value = -np.inf

    def offer(self, prices: np.ndarray) -> np.ndarray:
        """Keeps the prices if they are better. Returns their slacks."""
        totals = self.programme.book.totals(prices)
        value = float(self.programme.value(totals))
        if value > self.value and not self.programme.shortfall(totals):
            self.prices, self.totals, self.value = prices, totals, value
        return self.programme.slack(totals)

    @property
    def good_enough(self) -> float:
        """A bound at or below this promises nothing worth looking for."""
        return self.value + allowance(self.value, self.tolerance) if self.prices is not None else -np.inf


def solve(
    programme: Programme, known: Sequence[np.ndarray] = (), tolerance: float = TOLERANCE
) -> Solution | None:
    """The best prices, or None if none are found that meet the constraints.

    The result is never worse than the baseline or the `known` allowed prices, where they meet them.
    """
    book = programme.book
    best = _Incumbent(programme, tolerance)
    root = Relaxation(programme, tolerance * RELAXATION_SHARE)
    bound = root.bound
    if len(book) <= CORE_SPLIT + CORE_OTHERS:
        _offer_all(best, [book.nearest_allowed(book.reference), *known])
        bound = min(bound, _branch_and_bound(best, [root.tightest.multipliers]))
    else:
        _settle_core(best, root)
        _offer_all(best, [book.nearest_allowed(book.reference), *known])
        if bound > best.good_enough:
            _offer_roundings(best, root)
    if best.prices is None:
        return None
    scale = np.abs(programme.objective).max()
    return Solution(best.prices, best.totals, max(bound, best.value) / scale, root.tightest.multipliers)


def _offer_all(best: _Incumbent, candidates: Sequence[np.ndarray]) -> None:
    for prices in candidates:
        best.offer(prices)


def _offer_roundings(best: _Incumbent, relaxation: Relaxation) -> None:
    """Tries the best trial that meets the constraints, and the blend's mean prices."""
    trials, book = relaxation.trials, relaxation.programme.book
    feasible = [
        at for at, trial in enumerate(trials) if trial.value > best.value and (trial.slack >= 0).all()
    ]
    if feasible:
        best.offer(relaxation.prices(max(feasible, key=lambda at: trials[at].value)))
    target = np.full(len(best.programme.floors), SAFETY_MARGIN)
    for _ in range(REPAIRS):
        lists, shares = relaxation.blended(Blend(trials, target))
        slack = best.offer(book.nearest_allowed(shares @ lists))
        if (slack >= 0).all():
            return
        target = target + 2 * np.maximum(-slack, 0)


def _settle_core(best: _Incumbent, root: Relaxation) -> None:
    """Deals most policies out among the blend's lists, and lets a core make up for what that leaves."""
    programme, book = root.programme, root.programme.book
    lists, shares = root.blended()
    order = np.argsort(-np.ptp(lists, axis=0) * book.count, kind="stable")
    # Golden-ratio steps deal every run of similar policies in nearly exact shares.
    draws = np.empty(len(book))
    draws[order] = np.arange(len(book)) * GOLDEN_RATIO % 1
    prices = lists[np.searchsorted(np.cumsum(shares[:-1]), draws), np.arange(len(book))]
    spaced = np.linspace(CORE_SPLIT, len(book) - 1, CORE_OTHERS).astype(int)
    core = np.concatenate([order[:CORE_SPLIT], order[spaced]])
    part = book.take(core)
    settled = programme.settled + book.totals(prices) - part.totals(prices[core])
    # The margin absorbs the noise of adding the core to the rest.
    inner = replace(programme, book=part, settled=settled, floors=programme.floors + SAFETY_MARGIN)
    found = _Incumbent(inner, best.tolerance)
    _branch_and_bound(found, [root.tightest.multipliers])
    if found.prices is not None:
        prices[core] = found.prices
    best.offer(prices)


def _branch_and_bound(best: _Incumbent, seeds: list[np.ndarray]) -> float:
    """Improves `best`, and returns a bound on the optimum. Dives from the most promising open node."""
    programme = best.programme
    worst = float(programme.value(programme.book.respond(-programme.objective)[1]))
    impossible = worst - allowance(worst, best.tolerance)
    ticket = itertools.count()
    waiting: list[tuple[float, int, Book, list[np.ndarray]]] = []
    node: tuple[float, int, Book, list[np.ndarray]] | None = (-np.inf, next(ticket), programme.book, seeds)
    closed = -np.inf
    for visited in range(max(MOST_NODES, NODES_OF_ONE_POLICY // len(programme.book))):
        if node is None and (not waiting or -waiting[0][0] <= best.good_enough):
            break
        parent_bound, _, book, seeds = node or heapq.heappop(waiting)
        cutoff = max(best.good_enough, impossible)
        relaxation = Relaxation(
            replace(programme, book=book), best.tolerance * RELAXATION_SHARE, seeds, cutoff
        )
        bound = min(relaxation.bound, -parent_bound)
        if bound > cutoff:
            _offer_roundings(best, relaxation)
        if bound > max(best.good_enough, impossible) and visited % NODES_PER_EXCHANGE == 0:
            lists, shares = relaxation.blended()
            start = book.nearest_allowed(shares @ lists)
            best.offer(exchange(programme, start, lists, relaxation.tightest.multipliers))
        halves = _split(relaxation) if bound > max(best.good_enough, impossible) else []
        node = None
        if not halves:
            closed = max(closed, bound)
            continue
        seeds = [relaxation.trials[at].multipliers for at in relaxation.blend.shares]
        node, other = ((-bound, next(ticket), half, seeds) for half in halves)
        heapq.heappush(waiting, other)
    return max([closed, *(-open_node[0] for open_node in [*waiting, node] if open_node)])


def _split(relaxation: Relaxation) -> list[Book]:
    """Cuts the range of the most divided policy at its mean price. The nearer half comes first."""
    book = relaxation.programme.book
    lists, shares = relaxation.blended()
    mean = shares @ lists
    policy = int(np.argmax(shares @ np.abs(lists - mean) * book.count))
    prices = lists[:, policy]
    spread = np.ptp(prices)
    if spread == 0:
        return []
    # A cut too near one end would leave a half that is almost the whole.
    cut = np.clip(mean[[policy]], prices.min() + spread / 50, prices.max() - spread / 50)
    one = book.take(np.array([policy]))
    highest, lowest = book.highest.copy(), book.lowest.copy()
    highest[policy] = max(one.next_allowed(cut, DOWN)[0], book.lowest[policy])
    lowest[policy] = min(one.next_allowed(cut, UP)[0], book.highest[policy])
    halves = [replace(book, highest=highest), replace(book, lowest=lowest)]
    return halves if shares[prices <= cut].sum() >= 0.5 else halves[::-1]
