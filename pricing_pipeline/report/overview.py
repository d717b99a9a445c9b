"""Chooses what a pricing committee sees first: a few conclusions, and the warnings with most at stake."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from pricing_pipeline.report import formats
from pricing_pipeline.report.blocks import Finding, Section, figures

ROOM = 8
"""In cards. One with a picture takes two."""
FIRST = "indication"
WARNINGS_SHOWN = 3
UNKNOWN_STAKE = 0.01
"""Where a warning whose stake is not known ranks among the others. Below a tenth of it, one can wait."""

Sections = Mapping[str, Sequence[Section]]


@dataclass(frozen=True)
class Placed:
    section: str
    finding: Finding
    headline: bool


def place_findings(sections: Sections) -> list[Placed]:
    """Every finding, the headlines first."""
    found = [
        (stage, own.title, finding)
        for stage in sections
        for own in sections[stage]
        for finding in own.findings
    ]
    found.sort(key=lambda each: (not each[2].lead, 0 if each[0] == FIRST else 1 if each[2].picture else 2))
    placed, room = [], ROOM
    for _, title, finding in found:
        room -= 2 if finding.picture else 1
        placed.append(Placed(title, finding, finding.lead and room >= 0))
    return placed


def ranked_warnings(notes: pd.DataFrame, yearly_losses: float | None) -> pd.DataFrame:
    """The most at stake first, with that as `money`, and whether each is `shown` on the first screen."""
    warnings = notes[notes["level"] == "warning"]
    ranked = warnings.assign(rank=warnings["stake"].fillna(UNKNOWN_STAKE)).sort_values(
        "rank", ascending=False, kind="stable"
    )

    def money(stake: float) -> str:
        if pd.isna(stake):
            return ""
        if yearly_losses:
            return f"about {formats.roughly(stake * yearly_losses)} a year"
        return f"{formats.percent(stake)} of claims"

    pressing = ranked["rank"] >= UNKNOWN_STAKE / 10
    return ranked.assign(
        money=ranked["stake"].map(money), shown=pressing & (pressing.cumsum() <= WARNINGS_SHOWN)
    )


def place_notes(notes: pd.DataFrame, sections: Sections) -> pd.DataFrame:
    """Adds each note's `section`: the first of its stage to say it, or to draw on its table, or at all."""
    homes: dict[tuple[str, str], str] = {}
    for stage, own in sections.items():
        for section in own:
            tables = [figure.table for figure in figures(section.blocks)]
            for clue in (*(finding.detail for finding in section.findings), *tables, ""):
                homes.setdefault((stage, clue), section.title)
    found = [
        next((homes[stage, clue] for clue in (text, asset, "") if (stage, clue) in homes), "")
        for stage, asset, text in zip(notes["stage"], notes["asset"], notes["text"], strict=True)
    ]
    return notes.assign(section=found)
