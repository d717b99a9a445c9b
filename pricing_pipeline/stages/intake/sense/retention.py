"""Policies from one year to the next."""

import pandas as pd

from pricing_pipeline.stages.intake.findings import Findings

ENOUGH_POLICIES = 100
FEW_STAY, MOST_STAY = 0.1, 0.5


def judge_retention(years: pd.DataFrame, findings: Findings, *, follows_policies: bool) -> None:
    """Numbers that change at renewal make every customer a leaver, and then a newcomer with no past."""
    years = years[years["policies"] >= ENOUGH_POLICIES]
    broken = years[years["retention"] < FEW_STAY]
    # The last year's renewals may not have come round yet.
    if len(years) > 1 and len(broken) < len(years):
        broken = broken[(broken["year"] < years["year"].max()) | (broken["retention"] == 0)]
    if broken.empty or not (follows_policies or (years["retention"] > MOST_STAY).any()):
        return
    first = broken.iloc[0]
    findings.report(
        "retention",
        f"Only {first['retention']:.0%} of the policies of {first['year']:.0f} are renewed in the next "
        "year, so their numbers seem to change. Lapses, claims histories and values carried forward would "
        "then be wrong. Name as policy_id a column that lasts from year to year.",
        material=follows_policies,
    )
