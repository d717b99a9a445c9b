"""Factors that give away the outcome, because they were recorded after the claims."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pricing_pipeline.stages.intake.findings import Findings

FEWEST_CLAIMANTS, FEWEST_FREE = 15, 50
NEARLY_ALL, MOST_CLAIMANTS = 0.95, 0.8
FAR_LIKELIER = 10


def judge_leaks(
    factors: Mapping[str, pd.Series], outcomes: pd.DataFrame, named: set[str], findings: Findings
) -> None:
    """`outcomes` has each row's `exposure`, `claims` and `amount`. `named` factors are known to leak."""
    leaks = [name for name, own in factors.items() if name in named or gives_away(own, outcomes)]
    if leaks:
        findings.report(
            "leak",
            f"factors: {', '.join(leaks)} {'tells' if len(leaks) == 1 else 'tell'} which rows had claims, or "
            "what they cost, which no quote can know. Keep only factors that were known when the cover "
            "began.",
        )


def gives_away(values: pd.Series, outcomes: pd.DataFrame) -> bool:
    claimed = (outcomes["claims"] > 0).to_numpy()
    if claimed.sum() < FEWEST_CLAIMANTS or values.nunique(dropna=False) < 2:
        return False
    if pd.api.types.is_numeric_dtype(values) and _copies(values.to_numpy(float), outcomes, claimed):
        return True
    # Where nearly every row has claims, any guess that a row has them is right.
    if (~claimed).sum() < FEWEST_FREE or claimed.mean() > MOST_CLAIMANTS:
        return False
    exposure = outcomes["exposure"].to_numpy()
    for marked in _marks(values, claimed):
        if not 0 < marked.sum() < len(marked):
            continue
        # Large risks nearly all have claims too, but not at a much higher rate.
        rates = [claimed[own].sum() / exposure[own].sum() for own in (marked, ~marked)]
        is_sure = claimed[marked].mean() > 0.9 and marked[claimed].mean() > 0.5
        is_sure &= marked[~claimed].mean() < 1 - NEARLY_ALL
        if is_sure and rates[0] > FAR_LIKELIER * rates[1] and _is_all_or_nothing(outcomes, marked):
            return True
    return False


def rules_claims_out(values: pd.Series, outcomes: pd.DataFrame) -> bool:
    """Whether no row has a claim where it is zero, as with a count over all of a policy's years."""
    if not pd.api.types.is_numeric_dtype(values):
        return False
    zero = values.fillna(0) == 0
    expected = outcomes["claims"].sum() * outcomes["exposure"][zero].sum() / outcomes["exposure"].sum()
    return bool(expected >= 2 * FEWEST_CLAIMANTS and outcomes["claims"][zero].sum() < 0.02 * expected)


def _is_all_or_nothing(outcomes: pd.DataFrame, marked: np.ndarray) -> bool:
    """A class with many claims each, as in health, would seldom be free of them by chance alone."""
    return bool(outcomes["claims"][marked].mean() < 2 or not outcomes["claims"][~marked].any())


def _marks(values: pd.Series, claimed: np.ndarray) -> list[np.ndarray]:
    """Ways to pick the rows that are unlike those without claims."""
    codes = pd.factorize(values, use_na_sentinel=False)[0]
    free = np.bincount(codes[~claimed], minlength=codes.max() + 1)
    marks = [codes != free.argmax()]
    if (free == 1).sum() < 0.1 * free.sum():
        marks.append(free[codes] <= 0.05 * np.bincount(codes)[codes])
    if pd.api.types.is_numeric_dtype(values) and values[~claimed].notna().any():
        low, high = values[~claimed].quantile([0.002, 0.998])
        outside = ((values < low) | (values > high)).to_numpy()
        marks += [outside] if outside[claimed].mean() > 0.8 else []
    return marks


def _copies(values: np.ndarray, outcomes: pd.DataFrame, claimed: np.ndarray) -> bool:
    """Whether it is the count, the cost or a ratio of them, which shows even where every row has claims."""
    claims, amount, exposure = (outcomes[name].to_numpy() for name in ("claims", "amount", "exposure"))
    if (np.nan_to_num(values[~claimed]) != 0).sum() > (1 - NEARLY_ALL) * len(values[~claimed]):
        return False
    for outcome in (claims, amount, amount / claims.clip(1), claims / exposure, amount / exposure):
        own = outcome[claimed]
        if np.ptp(own) > 0 and np.isclose(values[claimed], own, rtol=0.01).mean() > NEARLY_ALL:
            return True
    return False
