"""Prices every past contract with the tariff now sold, and compares that with what was charged."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.in_force.tables import EVERY_COVER
from pricing_pipeline.quoting.in_force.tariffs import SETTING, TariffInForce

CLOSE, NEAR = 0.01, 0.05
LARGEST_QUIET_GAP = 0.02
FEWEST_NEAR = 0.9
MATCH_COLUMNS = ["cover", "year", "contracts", "charged", "rerated", "within_1_percent", "within_5_percent"]


@dataclass(frozen=True)
class Rerated:
    premiums: pd.DataFrame
    match: pd.DataFrame
    warnings: list[str]


def rerate(
    tariff: TariffInForce, covers: Iterable[tuple[str, pd.DataFrame]], tax_in_premiums: float
) -> Rerated:
    """The extension of exposures. Each cover comes with its rows of `rating/charged_rows`."""
    warnings, blocks = [], []
    for cover, own in covers:
        rates = tariff.rate(cover, own)
        amounts = rates.amounts
        warnings += [f"{cover}: {remark}" for remark in rates.remarks]
        if not rates.has_base:
            amounts = amounts * _implied_base(cover, own, amounts)
            warnings.append(
                f"{cover}: the current tariff has no base rate, so it is scaled to what the policies in "
                "force pay. Any rate change that they have yet to renew into is missed."
            )
        kept = own[["contract_id", "exposure", "year", "source", "current_premium", "premium", "_last"]]
        blocks.append(kept.assign(cover=cover, amount=amounts))
    rows = pd.concat(blocks, ignore_index=True).rename(columns={"premium": "total", "_last": "in_force"})
    totals = np.bincount(rows["contract_id"], rows["amount"])[rows["contract_id"]]
    rows["rerated"] = tariff.before_tax(totals, rows["source"]) * rows["amount"] / totals
    rows["charged"] = rows["current_premium"] / tax_in_premiums
    policies = _whole_policies(rows, tax_in_premiums)
    compared = pd.concat([rows, policies]) if len(blocks) > 1 else rows
    return Rerated(
        rows[["contract_id", "cover"]].assign(premium=rows["rerated"]),
        _match(compared[compared["charged"] > 0]),
        warnings + _misfit(policies[policies["in_force"] & (policies["charged"] > 0)]),
    )


def _implied_base(cover: str, rows: pd.DataFrame, relativities: np.ndarray) -> float:
    known = (rows["_last"] & (rows["current_premium"] > 0)).to_numpy()
    if not known.any():
        raise InputError(
            f'{SETTING}: the cover "{cover}" has no base rate, and no premium of its own to scale to. '
            "Add a row whose factor is base."
        )
    return float(rows["current_premium"][known].sum() / relativities[known].sum())


def _whole_policies(rows: pd.DataFrame, tax_in_premiums: float) -> pd.DataFrame:
    by_contract = rows.groupby("contract_id")
    policies = by_contract[["exposure", "year", "in_force", "total"]].first()
    # The contract's own premium may pay for covers that the study does not price, so it comes second.
    of_covers = by_contract["charged"].sum().where(by_contract["charged"].count() == by_contract.size())
    return policies.assign(
        cover=EVERY_COVER,
        rerated=by_contract["rerated"].sum(),
        charged=of_covers.fillna(policies["total"] / tax_in_premiums),
    )


def _match(rows: pd.DataFrame) -> pd.DataFrame:
    gap = (rows["rerated"] / rows["charged"] - 1).abs()
    amounts = rows[["cover", "year"]].assign(
        contracts=1,
        charged=rows["charged"] * rows["exposure"],
        rerated=rows["rerated"] * rows["exposure"],
        within_1_percent=gap <= CLOSE,
        within_5_percent=gap <= NEAR,
    )
    table = amounts.groupby(["cover", "year"], dropna=False, as_index=False).sum()
    shares = {name: table[name] / table["contracts"] for name in ("within_1_percent", "within_5_percent")}
    return table.assign(**shares)[MATCH_COLUMNS]


def _misfit(policies: pd.DataFrame) -> list[str]:
    if policies.empty:
        return ["No policy in force has a known premium, so the current tariff could not be checked."]
    gap = policies["rerated"].sum() / policies["charged"].sum() - 1
    near = ((policies["rerated"] / policies["charged"] - 1).abs() <= NEAR).mean()
    if abs(gap) <= LARGEST_QUIET_GAP and near >= FEWEST_NEAR:
        return []
    return [
        f"The current tariff gives the policies in force {gap:+.1%} against what they pay, and {near:.0%} of "
        f"them are within {NEAR:.0%}. A recent rate change would explain that. Discounts, fees, tax or a "
        "missing table would not: premiums at today's rates, and so the indication, would be out by as much."
    ]
