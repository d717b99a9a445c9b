"""Policies from one year to the next."""

import pandas as pd

from pricing_pipeline.stages.intake.findings import Findings

ENOUGH_POLICIES = 100
FEW_STAY, MOST_STAY = 0.1, 0.5


def judge_retention(
    years: pd.DataFrame, findings: Findings, *, derives_lapses: bool, remembers: bool
) -> None:
    """Numbers that change at renewal make every customer a leaver, and then a newcomer with no past.

    `remembers` says that a factor draws on its policy's earlier years.
    """
    years = years[years["policies"] >= ENOUGH_POLICIES]
    broken = years[years["retention"] < FEW_STAY]
    is_a_break = bool((years["retention"] > MOST_STAY).any())
    if broken.empty or not (is_a_break or derives_lapses):
        return
    first = broken.iloc[0]
    findings.report(
        "retention",
        f"Only {first['retention']:.0%} of the terms due in {first['year']:.0f} are renewed"
        ", so their numbers seem to change. Lapses, claims histories and values carried forward would "
        "then be wrong. Name as policy_id a column that lasts from year to year.",
        material=derives_lapses or remembers,
    )
