"""One-way tables, associations between factors, and each source's mix."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import uncopied
from pricing_pipeline.modelling.splits import Split

MOST_ROWS_COMPARED = 200_000
CAPPED_AT_QUANTILE = 0.99


@dataclass(frozen=True)
class CoverRows:
    """The contracts that hold a cover, with their claims as reported."""

    name: str
    positions: np.ndarray
    """Among all the contracts."""
    exposure: np.ndarray
    earned_premium: np.ndarray
    claims: np.ndarray
    """Those with a positive cost."""
    amount: np.ndarray
    capped_amount: np.ndarray
    """Of the positive claims, each capped so that a few large ones decide no test."""


def cover_rows(exposure: np.ndarray, held: pd.DataFrame, claims: pd.DataFrame) -> list[CoverRows]:
    """`exposure` is that of every contract, in order of `contract_id`."""
    covers = []
    for name in sorted(held["cover"].unique()):
        rows = held.iloc[uncopied((held["cover"] == name).to_numpy())]
        positions = rows["contract_id"].to_numpy() - 1
        own = claims[claims["cover"] == name]
        amounts, claimants = own["amount"].to_numpy(), own["contract_id"].to_numpy() - 1
        cap = np.quantile(amounts[amounts > 0], CAPPED_AT_QUANTILE) if (amounts > 0).any() else 0
        totals = [
            np.bincount(claimants, values, len(exposure))[positions]
            for values in (amounts > 0, amounts, amounts.clip(0, cap))
        ]
        earned = rows["premium"].to_numpy() * exposure[positions]
        covers.append(CoverRows(str(name), positions, exposure[positions], earned, *totals))
    return covers


def one_way_table(covers: list[CoverRows], factors: Mapping[str, Split]) -> pd.DataFrame:
    tables = []
    for cover in covers:
        priced = ~np.isnan(cover.earned_premium)
        measures = {
            "exposure": cover.exposure,
            "claims": cover.claims,
            "amount": cover.amount,
            "earned_premium": np.where(priced, cover.earned_premium, 0),
            "priced_amount": cover.amount * priced,
        }
        for name, levels in factors.items():
            codes = levels.codes[cover.positions].astype(np.intp)
            sums = {key: np.bincount(codes, values, levels.size) for key, values in measures.items()}
            keys = {"cover": cover.name, "factor": name, "level": levels.labels}
            tables.append(pd.DataFrame(keys | {"position": range(levels.size)} | sums))
    if not tables:
        return pd.DataFrame()
    table = pd.concat(tables).query("exposure > 0")
    premium = table["earned_premium"].where(table["earned_premium"] > 0)
    return table.drop(columns="priced_amount").assign(
        earned_premium=premium,
        frequency=table["claims"] / table["exposure"],
        severity=table["amount"] / table["claims"].where(table["claims"] > 0),
        loss_ratio=table["priced_amount"] / premium,
    )


def cramers_v(counts: np.ndarray) -> float:
    """From 0 for independent columns to 1 where one gives the other, less its small-sample bias (Bergsma)."""
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    total, (rows, columns) = counts.sum(), counts.shape
    if min(rows, columns) < 2 or total <= max(rows, columns):
        return 0.0
    contingency = (counts**2 / np.outer(counts.sum(axis=1), counts.sum(axis=0))).sum() - 1
    excess = max(0, contingency - (rows - 1) * (columns - 1) / (total - 1))
    most = min(size - 1 - (size - 1) ** 2 / (total - 1) for size in (rows, columns))
    return float(min(1, np.sqrt(excess / most)))


def associations(factors: Mapping[str, Split]) -> pd.DataFrame:
    sampled = {
        name: levels.take(slice(None, None, 1 + len(levels.codes) // MOST_ROWS_COMPARED))
        for name, levels in factors.items()
    }
    pairs = [(a, b, cramers_v(sampled[a].crossed(sampled[b]))) for a, b in combinations(factors, 2)]
    table = pd.DataFrame(pairs, columns=["factor", "other", "cramers_v"])
    return table.sort_values("cramers_v", ascending=False, kind="stable")


def source_mix(factors: Mapping[str, Split], source: Split, exposure: np.ndarray) -> pd.DataFrame:
    rows = []
    for name, levels in factors.items() if source.size > 1 else ():
        for label, own in zip(source.labels, source.crossed(levels, exposure), strict=True):
            rows += [(name, label, level, n, own[n] / own.sum()) for n, level in enumerate(levels.labels)]
    return pd.DataFrame(rows, columns=["factor", "source", "level", "position", "share"])


def lookalikes(levels: Iterable[str]) -> list[str]:
    """The first few levels that differ from each other only in case or spacing."""
    spellings = defaultdict(list)
    for level in sorted(levels):
        spellings[" ".join(level.casefold().split())].append(level)
    return next((own for own in spellings.values() if len(own) > 1), [])
