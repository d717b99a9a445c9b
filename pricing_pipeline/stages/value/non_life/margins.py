"""Premiums and claims in each state, and the result that they leave."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.value.non_life.settings import Customers
from pricing_pipeline.stages.value.non_life.states import Chain, band_labels, holding_labels

# The holders at which a state's own mean counts for half. A year's claims are far noisier than premiums.
PRIOR_HOLDERS = 30
PRIOR_HOLDERS_FOR_CLAIMS = 2000


@dataclass(frozen=True)
class StateMeans:
    """By age band, set of products and product; 0 where the product is not in the set."""

    holders: np.ndarray
    premium: np.ndarray
    claims: np.ndarray


@dataclass(frozen=True)
class Accounts:
    """The lines of a result. The last axis of each is the product."""

    premium: np.ndarray
    claims: np.ndarray
    acquisition: np.ndarray
    expenses: np.ndarray
    investment_income: np.ndarray
    tax: np.ndarray
    cost_of_capital: np.ndarray
    result: np.ndarray


def accounts(
    premium: np.ndarray, claims: np.ndarray, new_contracts: np.ndarray, settings: Customers
) -> Accounts:
    """Linear in its three arguments, which lets a customer's result be built from a model point's."""

    def each(name: str) -> np.ndarray:
        return np.array([getattr(product, name) for product in settings.products.values()], dtype=float)

    acquisition = each("acquisition_cost") * new_contracts + each("commission") * premium
    expenses = each("expenses") * premium
    income = settings.investment_return * each("reserves") * claims
    before_tax = premium - claims - acquisition - expenses + income
    tax, capital = settings.tax_rate * before_tax, settings.cost_of_capital * each("capital") * premium
    return Accounts(premium, claims, acquisition, expenses, income, tax, capital, before_tax - tax - capital)


def state_means(
    customers: pd.DataFrame, band: np.ndarray, holding: np.ndarray, chain: Chain, settings: Customers
) -> StateMeans:
    """Thin states are shrunk towards their age band, and thin bands towards the product's mean."""
    shape = chain.moves.shape[:2]
    state = np.ravel_multi_index((band, holding), shape)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(state, values, shape[0] * shape[1]).reshape(shape)

    holders, premiums, claims = [], [], []
    for name, product in settings.products.items():
        premium = customers[f"premium_{name}"].to_numpy()
        if not premium.any():
            raise InputError(f'customers.products.{name}: no customer has a premium in "{product.premium}".')
        holders.append(total(premium > 0))
        premiums.append(_shrunk(total(premium), holders[-1], PRIOR_HOLDERS))
        if product.loss_ratio is not None:
            claims.append(product.loss_ratio * premiums[-1])
            continue
        cost = customers[f"claims_{name}"].to_numpy()
        known = (premium > 0) & ~np.isnan(cost)
        if not known.any():
            raise InputError(f"customers.products.{name}: the claims of every holder are blank.")
        paid, earned = total(np.where(known, cost, 0)), total(premium * known)
        if paid.sum() < 0:
            raise InputError(
                f"customers.products.{name}: the claims add up to {paid.sum():,.2f}. Check their sign."
            )
        prior = PRIOR_HOLDERS_FOR_CLAIMS if product.claims else PRIOR_HOLDERS
        ratio = _shrunk(paid, earned, prior * premium[known].mean()).clip(min=0)
        # Shrinking must not move the book's total.
        balance = paid.sum() / (ratio * earned).sum() if ratio.any() else 0
        claims.append(balance * ratio * premiums[-1])
    holds = chain.holds(len(settings.products))
    return StateMeans(*(np.dstack(by_product) * holds for by_product in (holders, premiums, claims)))


def _shrunk(totals: np.ndarray, weights: np.ndarray, prior: float) -> np.ndarray:
    overall = totals.sum() / weights.sum()
    by_band = (totals.sum(axis=1) + prior * overall) / (weights.sum(axis=1) + prior)
    return (totals + prior * by_band[:, None]) / (weights + prior)


def margin_table(means: StateMeans, chain: Chain, settings: Customers) -> pd.DataFrame:
    """A year's result on a renewed contract, by state and product."""
    band, holding, product = cells = np.nonzero(means.premium)
    lines = accounts(means.premium, means.claims, np.zeros(1), settings)
    return pd.DataFrame(
        {
            "age_band": np.array(band_labels(settings))[band],
            "products": np.array(holding_labels(list(settings.products)))[chain.holdings[holding]],
            "product": np.array(list(settings.products))[product],
            "customers": means.holders[cells].astype(int),
            **{name: line[cells] for name, line in vars(lines).items()},
        }
    )
