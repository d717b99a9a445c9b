"""How prices vary among the past offers, and so what can be learnt from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.splits import Split, divide
from pricing_pipeline.stages.demand import balance
from pricing_pipeline.stages.demand.splits import factor_splits
from pricing_pipeline.study.factors import Factor

LEAST_SPREAD = 0.001
"""Log prices whose standard deviation is below this differ by rounding alone."""
LEAST_GROUP = 30
LEAST_F = 10
"""Groups whose prices differ by a smaller F statistic make a weak instrument (Staiger and Stock, 1997)."""
WILDEST_RATIO = 5
LOPSIDED_SHARE, LOPSIDED_Z = 0.02, 4
CONTROL_ARM = "control"
THIRDS = ["cheapest third", "middle third", "dearest third"]


@dataclass(frozen=True)
class Comparison:
    """Groups of offers that differ in price: a test's arms or thirds within each stratum, or the years."""

    evidence: str
    labels: list[str]
    group: np.ndarray
    """Each offer's position in `labels`; -1 outside the comparison."""
    stratum: np.ndarray
    gap: np.ndarray
    """The mean log price change of the offer's group, less that of its stratum's reference group."""
    balance: pd.DataFrame
    centred: np.ndarray | None = None
    """In a test with strata: what it set of each offer's log price, less the stratum's mean."""

    @property
    def drawn(self) -> np.ndarray:
        """The part of each offer's log price that a test set."""
        return self.gap if self.centred is None else self.centred

    @property
    def unbalanced(self) -> list[str]:
        return list(self.balance["variable"][~self.balance["balanced"]])


@dataclass(frozen=True)
class Prices:
    change: np.ndarray
    """ln(offered / current); not a number where it is unknown."""
    year: Split
    comparison: Comparison | None = None
    obstacle: str | None = None
    """Why these offers cannot show the effect of price."""
    warnings: list[str] = field(default_factory=list)

    @property
    def test(self) -> Comparison | None:
        """The comparison, if it is a sound random test."""
        return self.comparison if self.comparison and self.comparison.evidence == "randomised" else None

    @property
    def untested_change(self) -> np.ndarray:
        return self.change - self.test.drawn if self.test else self.change


def log_change(offers: pd.DataFrame) -> np.ndarray:
    change = np.log(offers["offered_premium"] / offers["current_premium"]).to_numpy()
    return np.where(np.abs(change) <= np.log(WILDEST_RATIO), change, np.nan)


def read_prices(offers: pd.DataFrame, factors: Mapping[str, Factor]) -> Prices:
    change = log_change(offers)
    codes, years = pd.factorize(offers["year"], sort=True, use_na_sentinel=False)
    year = Split("year", ["all" if pd.isna(y) else f"{y:.0f}" for y in years], codes)
    warnings = []
    if wild := (np.isnan(change) & offers[["offered_premium", "current_premium"]].notna().all(axis=1)).sum():
        warnings.append(
            f"{wild:,} offers are over {WILDEST_RATIO} times the current premium, or under 1/{WILDEST_RATIO} "
            "of it. Their price change counts as unknown."
        )
    if obstacle := _obstacle(offers, change):
        return Prices(np.full(len(offers), np.nan), year, None, obstacle, warnings)
    arm, arms = pd.factorize(offers["test_group"], sort=True)
    declared = pd.factorize(offers["test_stratum"], sort=True)[0]
    stratum = np.unique(year.codes * (declared.max() + 2) + declared + 1, return_inverse=True)[1]
    if declared.max() >= 0 and offers["current_premium"].isna().all():
        change = _centred(np.log(offers["offered_premium"].to_numpy()), stratum)
    comparison = _compare("randomised", list(arms), arm, stratum, change, offers, factors)
    if declared.max() >= 0 and comparison:
        # Strata may share their offers among the arms differently, and need not be terms of the model.
        gaps = np.where(comparison.group >= 0, comparison.gap, np.nan)
        comparison = replace(comparison, centred=np.nan_to_num(_centred(gaps, stratum)))
    elif declared.max() >= 0:
        comparison = _continuous(np.where(declared >= 0, change, np.nan), stratum, offers, factors)
        if comparison is None:
            warnings.append(
                "renewals.randomised: the price change does not vary within the strata, so there is no test. "
                "Name fewer columns under within, and include the test's change in offered_premium."
            )
    elif len(arms) and comparison is None:
        warnings.append(
            f"test_group shows no price test: no year has two arms of {LEAST_GROUP} offers that differ in "
            "price. Label the control arm too, and include the test's change in offered_premium."
        )
    if comparison and comparison.unbalanced:
        warnings.append(
            f"The cheaper and dearer offers of the price test differ in {', '.join(comparison.unbalanced)} "
            "by more than chance allows. They were not drawn at random, so the evidence counts as "
            "observational. If they were drawn within strata, name those in renewals.randomised.within."
        )
    single = np.zeros_like(year.codes)
    comparison = comparison or _compare(
        "year_on_year", year.labels, year.codes, single, change, offers, factors
    )
    return Prices(change, year, comparison, None, warnings)


def _obstacle(offers: pd.DataFrame, change: np.ndarray) -> str | None:
    lapsed, offered = offers["lapsed"].to_numpy(), offers["offered_premium"].notna().to_numpy()
    if not offered.any():
        return "the offers do not show the premium that leavers refused"
    if lapsed.all() or not lapsed.any():
        return "every offer has the same outcome"
    known = ~np.isnan(change)
    shown = known if known.any() else offered
    gap = shown[~lapsed].mean() - shown[lapsed].mean()
    chance = shown.std() * np.sqrt(1 / lapsed.sum() + 1 / (~lapsed).sum())
    if abs(gap) > max(LOPSIDED_SHARE, LOPSIDED_Z * chance) or not shown[lapsed].any():
        return (
            f"the price is known for {shown[lapsed].mean():.0%} of leavers and {shown[~lapsed].mean():.0%} "
            "of those who renewed, so the known prices are not a fair sample"
        )
    if not known.any():
        return None
    if change[known].std() < LEAST_SPREAD:
        return f"every offer has the same price change, {np.expm1(change[known].mean()):+z.1%}"
    unchanged = np.abs(change) < LEAST_SPREAD
    if unchanged[known & lapsed].all() and unchanged[known & ~lapsed].mean() < 0.5:
        return "every leaver's offer equals the current premium, so it is not the premium that was refused"
    return None


def _compare(
    evidence: str,
    labels: list[str],
    group: np.ndarray,
    stratum: np.ndarray,
    change: np.ndarray,
    offers: pd.DataFrame,
    factors: Mapping[str, Factor],
) -> Comparison | None:
    group, gap = np.where(np.isnan(change), -1, group), np.zeros(len(group))
    compared = np.flatnonzero(group >= 0)
    for own in pd.Series(compared).groupby(stratum[compared]).indices.values():
        rows = compared[own]
        gap[rows] = _gaps(Split("", labels, group[rows]), change[rows])
    return _checked(evidence, labels, np.where(np.isnan(gap), -1, group), stratum, gap, offers, factors)


def _centred(values: np.ndarray, stratum: np.ndarray) -> np.ndarray:
    return values - pd.Series(values).groupby(stratum).transform("mean").to_numpy()


def _continuous(
    change: np.ndarray, stratum: np.ndarray, offers: pd.DataFrame, factors: Mapping[str, Factor]
) -> Comparison | None:
    """A test in which each offer drew its own price. Each stratum's thirds stand in for arms."""
    within = pd.Series(change).groupby(stratum)
    varies = (within.transform("std") > LEAST_SPREAD).to_numpy() & ~np.isnan(change)
    position = ((within.rank() - 0.5) / within.transform("count")).fillna(0).to_numpy()
    group = np.where(varies, (len(THIRDS) * position).astype(int), -1)
    means = pd.Series(change).groupby([stratum, group]).transform("mean")
    # Tied prices can leave a stratum with no middle third.
    middle = means.where(group == 1).groupby(stratum).transform("max")
    gap = (means - middle.fillna(means.groupby(stratum).transform("min"))).to_numpy()
    found = _checked("randomised", THIRDS, group, stratum, np.where(varies, gap, np.nan), offers, factors)
    return found and replace(found, centred=np.where(varies, _centred(change, stratum), 0))


def _checked(
    evidence: str,
    labels: list[str],
    group: np.ndarray,
    stratum: np.ndarray,
    gap: np.ndarray,
    offers: pd.DataFrame,
    factors: Mapping[str, Factor],
) -> Comparison | None:
    if group.max() < 0:
        return None
    held = np.unique(group[group >= 0])
    labels, group = [labels[code] for code in held], np.where(group < 0, -1, np.searchsorted(held, group))
    variables = factor_splits(offers, {"current_premium": Factor(kind="numeric"), **factors})
    checks = balance.balance(variables, group, stratum)
    if evidence == "randomised" and not checks["balanced"].all():
        evidence = "observational"
    return Comparison(evidence, labels, group, stratum, np.nan_to_num(gap), checks)


def _gaps(groups: Split, change: np.ndarray) -> np.ndarray:
    """Of each offer of one stratum; not a number where its group cannot be compared."""
    sizes = groups.sums()
    sizes[sizes < LEAST_GROUP] = 0
    means = divide(groups.sums(change), sizes)
    held = np.flatnonzero(sizes)
    if len(held) > 1:
        between = np.nanvar(means[groups.codes])
        within = np.nanvar(change - means[groups.codes])
        if between > LEAST_SPREAD**2 and between * sizes.sum() > LEAST_F * within * (len(held) - 1):
            named = [code for code in held if groups.labels[code].casefold() == CONTROL_ARM]
            # With no arm named, the reference is the middle price, or the lower of the two middle ones.
            reference = named[0] if named else held[np.argsort(means[held])[(len(held) - 1) // 2]]
            return (means - means[reference])[groups.codes]
    return np.full(len(change), np.nan)
