"""Sums of money against each other: a unit that differs between inputs, or changes with the years."""

import pandas as pd

from pricing_pipeline.stages.intake.findings import Findings

ENOUGH = 30
UNLIKELY_LOSS_RATIOS, IMPOSSIBLE_LOSS_RATIOS = (0.05, 3), (0.012, 15)
MONTHLY_LOSS_RATIO = 3
JUMP_BETWEEN_YEARS, JUMP_BETWEEN_EXTRACTS = 5, 50
_CURE = "Bring the inputs to one unit with their `scale`"


def judge_loss_ratios(groups: pd.DataFrame, findings: Findings, *, is_monthly: bool, is_whole: bool) -> None:
    """`is_whole` is false where the claims may be a small part of what the premium pays for."""
    for source, own in groups.groupby("source"):
        premium, amount = own["earned_premium"].sum(), own["priced_amount"].sum()
        if own["costly"].sum() < ENOUGH or not (premium > 0 and amount > 0):
            continue
        ratio = amount / premium
        if UNLIKELY_LOSS_RATIOS[0] < ratio < UNLIKELY_LOSS_RATIOS[1]:
            continue
        too_high = ratio > (MONTHLY_LOSS_RATIO if is_monthly else IMPOSSIBLE_LOSS_RATIOS[1])
        example = (
            "`scale: 0.01` on claims in cents, or `scale: {premium: 12}` on contracts with a monthly premium"
            if ratio > 1
            else "`scale: 1000` on claims in thousands, or `scale: {premium: 0.01}` on contracts in cents"
        )
        findings.report(
            "money",
            f"{source}: the claims come to {ratio:,.1%} of the earned premium, so the two may be in "
            f"different units. {_CURE}, such as {example}.",
            material=too_high or (is_whole and ratio < IMPOSSIBLE_LOSS_RATIOS[0]),
        )


def judge_jumps(groups: pd.DataFrame, findings: Findings, *, has_amounts: bool) -> None:
    measures = {"premium": ("rows", "premium")} | ({"cost": ("costly", "claim")} if has_amounts else {})
    for measure, (count, noun) in measures.items():
        known = groups[(groups[count] >= ENOUGH) & (groups[measure] > 0)]
        for source, own in known.dropna(subset="year").groupby("source"):
            steps = own[measure] / own[measure].shift()
            for row, step in zip(own.itertuples(), steps, strict=True):
                # The youngest claims may have had little paid on them.
                is_young = measure == "cost" and step < 1 and row.year >= own["year"].max() - 1
                if max(step, 1 / step) > (JUMP_BETWEEN_EXTRACTS if is_young else JUMP_BETWEEN_YEARS):
                    findings.report(
                        "money",
                        f"{source}: the median {noun} of {row.year:.0f} is {step:,.3g} times that of the "
                        "year before, as if the unit had changed. Give those years an input of their own, "
                        "with a `scale`.",
                    )
        typical = known.groupby("source")[measure].median()
        if len(typical) > 1 and (gap := typical.max() / typical.min()) > JUMP_BETWEEN_EXTRACTS:
            findings.report(
                "money",
                f"The median {noun} of {typical.idxmax()} is {gap:,.0f} times that of {typical.idxmin()}. "
                f"{_CURE}.",
            )
