"""Three ways to share the VIF among model points, for every valuation year."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.life.fund import Fund
from pricing_pipeline.stages.value.life.later_years import BETA_REGRESSION, predict_amounts

# Below this share of the absolute amounts, the VIF is a small difference between large numbers.
UNSTABLE_BELOW = 0.1
ZERO_BELOW = 1e-9


@dataclass(frozen=True)
class Allocation:
    weights: pd.DataFrame
    backtest: pd.DataFrame
    notes: list[str]
    warnings: list[str]


def allocate(funds: Sequence[Fund], vif: np.ndarray, batches: pd.DataFrame) -> Allocation:
    """`funds` and `vif` hold each valuation year; `batches` the parts computed for the first few."""
    names, precision = funds[0].names, funds[0].settings.weights.precision
    totals = batches.sort_values("batch", kind="stable").groupby(["year", "model_point"]).sum()
    marginal, shapley, variance, permutations = (
        totals[column].unstack()[names].to_numpy()
        for column in ("marginal", "shapley", "variance", "permutations")
    )
    errors, seen = np.sqrt(variance), len(shapley)
    rows, notes, warnings = [], [], []
    for year, fund in enumerate(funds):
        by_reserve = _reserve_shares(fund)
        rows.append(_rows("proportional", year, names, by_reserve * vif[year], 0, "exact", by_reserve))
    for year in range(seen):
        rows.append(_rows("marginal", year, names, normalised(marginal[year], vif[year]), 0, "exact"))
    for year in range(seen):
        source = "sampled" if permutations[year].any() else "exact"
        rows.append(_rows("shapley", year, names, shapley[year], errors[year], source))
    if seen < len(funds):
        later = predict_amounts(funds, shapley, vif)
        rows += [
            _rows("shapley", seen + n, names, a, np.nan, later.source) for n, a in enumerate(later.amounts)
        ]
        if later.source != BETA_REGRESSION:
            notes.append(
                f"The Beta regression had too few model points, or did not converge. Shapley weights from "
                f"year {seen} on follow each point's reserves instead. Raise savings.weights.years to "
                "compute them."
            )
        if later.outside:
            notes.append(
                f"{later.outside:,} model points have a negative Shapley weight in year {seen - 1}. In later "
                "years they keep their amount per unit of reserves still to run."
            )

    gross = np.abs(shapley).sum(axis=1)
    if (missed := errors.sum(axis=1) > precision * gross).any():
        warnings.append(
            "The Shapley values' standard errors add up to "
            f"{(errors.sum(axis=1) / gross)[missed].max():.1%} of the absolute amounts, above the "
            f"{precision:.1%} asked. Read the amounts with their errors."
        )
    if (near_zero := np.flatnonzero(np.abs(vif[:seen]) < UNSTABLE_BELOW * gross)).size:
        year = near_zero[0]
        warnings.append(
            f"The VIF of year {year} is {vif[year]:,.0f}, against {gross[year]:,.0f} of gains and losses "
            "among the model points. Weights are unstable so near zero: use the amounts, which are not."
        )
    return Allocation(pd.concat(rows, ignore_index=True), _backtest(funds, shapley, vif), notes, warnings)


def normalised(marginal: np.ndarray, vif: float) -> np.ndarray:
    """Marginal values made to add up to the VIF, by spreading the gap over their sizes.

    With one sign throughout, that is plain rescaling. With both, rescaling would blow up as they cancel.
    """
    sizes = np.abs(marginal)
    return marginal + (vif - marginal.sum()) * sizes / sizes.sum() if sizes.any() else marginal


def _reserve_shares(fund: Fund) -> np.ndarray:
    sizes = fund.points.reserve if fund.points.reserve.any() else fund.points.contributions
    return sizes / sizes.sum()


def _rows(
    method: str,
    year: int,
    names: np.ndarray,
    amounts: np.ndarray,
    errors: np.ndarray | float,
    source: str,
    weights: np.ndarray | None = None,
) -> pd.DataFrame:
    if weights is None:
        defined = abs(amounts.sum()) > ZERO_BELOW * np.abs(amounts).sum()
        weights = amounts / (amounts.sum() if defined else np.nan)
    columns = {"model_point": names, "weight": weights, "amount": amounts, "std_error": errors}
    return pd.DataFrame({"method": method, "year": year, **columns, "source": source}).sort_values(
        "model_point"
    )


def _backtest(funds: Sequence[Fund], shapley: np.ndarray, vif: np.ndarray) -> pd.DataFrame:
    """The last computed year, predicted without it, beside sharing by reserve."""
    year = len(shapley) - 1
    actual = shapley[year]
    if year == 0 or len(shapley) == len(funds) or not actual.any():
        return pd.DataFrame()
    predicted = predict_amounts(funds, shapley[:year], vif)
    rivals = {
        predicted.source: predicted.amounts[0],
        "proportional": _reserve_shares(funds[year]) * vif[year],
    }
    return pd.DataFrame(
        {"predictor": name, "year": year, "error": np.abs(amounts - actual).sum() / np.abs(actual).sum()}
        for name, amounts in rivals.items()
    )
