"""Projects model points through the Markov chain, and values each customer from theirs.

A model point is an age, a life table, a set of products, a tenure and a proneness to lapse. For as long as a
customer keeps one of today's contracts, its premium and claims stay in the same proportion to the state's
mean as today, except in the years for which the contracts show its own drift. A contract taken up later is an
average one. Results are linear in those amounts, so no customer is projected alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.arithmetic import ratio
from pricing_pipeline.stages.value.mortality import OLDEST_AGE, Mortality
from pricing_pipeline.stages.value.non_life.margins import Accounts, StateMeans, accounts, state_means
from pricing_pipeline.stages.value.non_life.retention import Retention, linked_bits
from pricing_pipeline.stages.value.non_life.settings import NEW_UP_TO_TENURE, Customers
from pricing_pipeline.stages.value.non_life.states import Chain, band_of, holding_codes

# Customers' log-odds of lapse are rounded to steps, so that model points stay few.
SCORE_STEP, MOST_STEPS = 0.25, 8


@dataclass(frozen=True)
class Book:
    settings: Customers
    chain: Chain
    means: StateMeans
    age: np.ndarray
    """By model point, as are `holding` (a position in the chain) and `alive` (also by year)."""
    holding: np.ndarray
    alive: np.ndarray
    lapse_odds: np.ndarray
    """By model point: a multiple of the chain's odds of losing a policy."""
    tenure_odds: np.ndarray
    """By model point and year: a multiple of the chain's odds of leaving altogether."""
    point: np.ndarray
    """By customer, as are `is_new`, and `premium` and `claims` (also by product)."""
    is_new: np.ndarray
    premium: np.ndarray
    claims: np.ndarray
    paths: dict[int, np.ndarray] = field(default_factory=dict)
    """For a product that drifts: by amount (premium, claims), year and customer, the multiple of today's."""

    def amounts(self, product: int, rows: np.ndarray | slice) -> Iterator[tuple[slice, np.ndarray]]:
        """Spans of years, and the premium and claims of these customers' contracts in each."""
        today = np.stack([self.premium[rows, product], self.claims[rows, product]])
        paths = self.paths.get(product)
        if paths is None:
            yield slice(None), today
            return
        last = paths.shape[1] - 1
        for year in range(last + 1):
            yield slice(year, None if year == last else year + 1), today * paths[:, year, rows]


@dataclass(frozen=True)
class Flows:
    """Expected amounts at today's prices, by model point, year and product."""

    kept_premium: np.ndarray
    """On today's contracts, for each unit of the premium in `Book.amounts`."""
    kept_claims: np.ndarray
    """On today's contracts, for each unit of its claims."""
    later_premium: np.ndarray
    """On the contracts taken up later."""
    later_claims: np.ndarray
    later_contracts: np.ndarray
    """How many are taken up in the year."""


def columns_needed(settings: Customers) -> list[str]:
    amounts = [f"{what}_{name}" for name in settings.products for what in ("premium", "claims")]
    return ["age", "sex", "tenure", "products", *amounts]


def open_book(
    customers: pd.DataFrame,
    chain: Chain,
    mortality: Mortality,
    settings: Customers,
    retention: Retention | None = None,
) -> Book:
    """Where the lapse model applies, `customers` have a `lapse_score`."""
    age, retention = customers["age"].fillna(0).to_numpy(dtype=int), retention or Retention()
    band = band_of(age, settings)
    holding = np.searchsorted(chain.holdings, holding_codes(customers["products"], settings))
    means = state_means(customers, band, holding, chain, settings)
    premium = customers[[f"premium_{name}" for name in settings.products]].to_numpy(dtype=float)
    claims = np.empty_like(premium)
    loss_ratios = ratio(means.claims, means.premium)
    for n, (name, product) in enumerate(settings.products.items()):
        claims[:, n] = premium[:, n] * loss_ratios[band, holding, n]
        if product.expected_claims or product.by_tariff:
            own = customers[f"claims_{name}"].to_numpy()
            claims[:, n] = np.where(np.isnan(own) | (premium[:, n] == 0), claims[:, n], own)

    longest = len(retention.by_tenure) - 1
    tenure = customers["tenure"].astype(float).fillna(longest).clip(upper=longest).to_numpy(dtype=int)
    odds = np.ones(len(customers))
    if retention.per_score:
        odds = _relative_odds(retention.per_score * customers["lapse_score"], [band, holding, tenure])
    steps = (np.log(odds) / SCORE_STEP).round().clip(-MOST_STEPS, MOST_STEPS).astype(int) + MOST_STEPS
    shape = (len(mortality.rates), OLDEST_AGE + 1, len(chain.holdings), longest + 1, 2 * MOST_STEPS + 1)
    point, kinds = pd.factorize(
        np.ravel_multi_index((mortality.table_of(customers["sex"]), age, holding, tenure, steps), shape),
        sort=True,
    )
    tables, ages, holdings, tenures, _ = np.unravel_index(kinds, shape)
    lapse_odds = np.bincount(point, odds) / np.bincount(point)
    tenure_odds = retention.by_tenure[np.minimum(tenures[:, None] + np.arange(settings.years), longest)]
    surviving = 1 - mortality.rates[tables, ages, : settings.years - 1]
    alive = np.cumprod(np.pad(surviving, ((0, 0), (1, 0)), constant_values=1), axis=1)
    is_new = (customers["tenure"] <= NEW_UP_TO_TENURE).to_numpy()
    by_point = ages, holdings, alive, lapse_odds, tenure_odds
    return Book(settings, chain, means, *by_point, point, is_new, premium, claims)


def _relative_odds(log_odds: pd.Series, state: list[np.ndarray]) -> np.ndarray:
    """Against the mean of each state, whose own level the chain already has."""
    odds = np.exp(log_odds)
    return (odds / odds.groupby(state).transform("mean")).fillna(1).to_numpy()


@dataclass(frozen=True)
class _Step:
    """A year's moves for some model points, each with odds of its own."""

    moves: np.ndarray
    lapses: np.ndarray
    """By set and next set: whether the move loses a policy that the lapse model speaks of."""
    lapse_odds: np.ndarray
    tenure_odds: np.ndarray

    def __call__(self, chance: np.ndarray) -> np.ndarray:
        """Next year's chances from this year's. The first axis is the model point, and the last the set."""
        plain, lapsing = self.moves * ~self.lapses, self.moves * self.lapses
        lapse, more = self.lapse_odds[:, None], self.tenure_odds[:, None] - 1
        total = plain.sum(axis=1) + more * plain[:, 0] + lapse * (lapsing.sum(axis=1) + more * lapsing[:, 0])
        scaled = chance / total[:, None, :]
        # Nothing is earned from those who are gone, so their chance need not be right.
        flat = scaled.reshape(-1, len(plain))
        return (flat @ plain).reshape(chance.shape) + lapse[:, None] * (flat @ lapsing).reshape(chance.shape)


def project(book: Book) -> Flows:
    settings, means = book.settings, book.means
    holds = book.chain.holds(len(settings.products)).astype(float)
    size, (sets, products) = len(book.age), holds.shape
    flows = np.zeros((6, size, settings.years, products))
    in_force, kept_premium, kept_claims, premium, claims, taken_up = flows
    # The chance of each set of products; and of each set with today's contract for a product unbroken.
    chance = np.eye(sets)[book.holding]
    unbroken = chance[:, None, :] * holds.T
    codes = book.chain.holdings
    lapses = (codes[:, None] & linked_bits(settings) & ~codes) > 0
    for year in range(settings.years):
        bands = band_of(book.age + year, settings)
        for band in np.unique(bands):
            at = np.flatnonzero(bands == band)
            step = _Step(book.chain.moves[band], lapses, book.lapse_odds[at], book.tenure_odds[at, year])
            now, kept = chance[at], unbroken[at]
            premium[at, year], claims[at, year] = now @ means.premium[band], now @ means.claims[band]
            in_force[at, year] = kept.sum(axis=2)
            kept_premium[at, year] = np.einsum("mps,sp->mp", kept, means.premium[band])
            kept_claims[at, year] = np.einsum("mps,sp->mp", kept, means.claims[band])
            chance[at], unbroken[at] = step(now[:, None])[:, 0], step(kept) * holds.T
            if year + 1 < settings.years:
                taken_up[at, year + 1] = np.einsum("mps,sp->mp", step(now[:, None] * (1 - holds.T)), holds)
    flows *= book.alive[:, :, None]
    units = [ratio(kept, kept[:, :1]) for kept in (kept_premium, kept_claims)]
    for product, paths in book.paths.items():
        # While the drift is known it stands in for the states' means, which take over from there.
        last = min(paths.shape[1], settings.years) - 1
        for unit in units:
            own = unit[:, :, product]
            own[:, last:] = in_force[:, last, product, None] * ratio(own[:, last:], own[:, last, None])
            own[:, :last] = in_force[:, :last, product]
    return Flows(
        units[0],
        units[1],
        premium - kept_premium,
        # A state with no claims today gives no proportion to keep, so its later claims are average ones.
        claims - np.where(kept_claims[:, :1] > 0, kept_claims, 0),
        taken_up,
    )


def present_value_factors(settings: Customers) -> np.ndarray:
    """What an amount at today's prices, in each year, is worth today."""
    return ((1 + settings.inflation) / (1 + settings.discount_rate)) ** np.arange(settings.years)


def customer_values(book: Book, flows: Flows) -> np.ndarray:
    return _results(book, flows, slice(None), present_value_factors(book.settings)[:, None])[:, 0]


def yearly_results(book: Book, flows: Flows, customers: np.ndarray) -> np.ndarray:
    """By customer and year: the present value of the expected result."""
    return _results(book, flows, customers, np.diag(present_value_factors(book.settings)))


def contract_values(book: Book, flows: Flows) -> tuple[np.ndarray, np.ndarray]:
    """The value of today's contracts, by customer and product, and of each customer's later ones."""
    factors = present_value_factors(book.settings)[:, None]
    today = np.hstack(list(_kept_results(book, flows, slice(None), factors)))
    return today, _later_results(book, flows, factors)[book.point, 0]


def _results(book: Book, flows: Flows, rows: np.ndarray | slice, factors: np.ndarray) -> np.ndarray:
    """Customers' yearly results, times a matrix of `factors` by year."""
    none = np.zeros(1)
    acquisition = accounts(none, none, np.ones(1), book.settings).result
    results = _later_results(book, flows, factors)[book.point[rows]]
    results += np.outer(book.is_new[rows] * ((book.premium[rows] > 0) @ acquisition), factors[0])
    return sum(_kept_results(book, flows, rows, factors), results)


def _later_results(book: Book, flows: Flows, factors: np.ndarray) -> np.ndarray:
    """By model point."""
    lines = accounts(flows.later_premium, flows.later_claims, flows.later_contracts, book.settings)
    return lines.result.sum(axis=2) @ factors


def _kept_results(
    book: Book, flows: Flows, rows: np.ndarray | slice, factors: np.ndarray
) -> Iterator[np.ndarray]:
    """For each product in turn, by customer."""
    none, point = np.zeros(1), book.point[rows]
    per_premium = accounts(flows.kept_premium, none, none, book.settings).result
    per_claim = accounts(none, flows.kept_claims, none, book.settings).result
    for product in range(len(book.settings.products)):
        results = np.zeros((len(point), factors.shape[1]))
        for years, amounts in book.amounts(product, rows):
            for amount, unit in zip(amounts, (per_premium, per_claim), strict=True):
                results += amount[:, None] * (unit[:, years, product] @ factors[years])[point]
        yield results


def book_accounts(book: Book, flows: Flows) -> Accounts:
    """The whole book's accounts at today's prices, by year and product."""
    customers = np.bincount(book.point)
    premium, claims, contracts = (
        np.einsum("m,myp->yp", customers, later)
        for later in (flows.later_premium, flows.later_claims, flows.later_contracts)
    )
    for product in range(len(book.settings.products)):
        for years, amounts in book.amounts(product, slice(None)):
            own_premium, own_claims = (np.bincount(book.point, amount) for amount in amounts)
            premium[years, product] += own_premium @ flows.kept_premium[:, years, product]
            claims[years, product] += own_claims @ flows.kept_claims[:, years, product]
    contracts[0] += (book.premium[book.is_new] > 0).sum(axis=0)
    return accounts(premium, claims, contracts, book.settings)


def projection_table(book: Book, flows: Flows) -> pd.DataFrame:
    settings, lines = book.settings, book_accounts(book, flows)
    year, product = np.indices(lines.result.shape).reshape(2, -1)
    prices = (1 + settings.inflation) ** year
    return pd.DataFrame(
        {
            "year": year,
            "product": np.array(list(settings.products))[product],
            **{name: line.ravel() * prices for name, line in vars(lines).items()},
            "present_value": lines.result.ravel() * present_value_factors(settings)[year],
        }
    )
