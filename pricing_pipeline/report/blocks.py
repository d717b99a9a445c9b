"""What a stage's section is made of. All text is plain, and is escaped when the page is written."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pricing_pipeline.report.formats import Format

# Groups of fewer policies, policy-years, offers or customers are left out: they nearly show an individual.
FEWEST_SHOWN = 20
MOST_LEVELS = 25


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Grid:
    """A table of aggregates. Column names become headers, with spaces for underscores."""

    title: str
    table: str
    """The warehouse table that the figures come from."""
    frame: pd.DataFrame
    formats: Mapping[str, Format] = field(default_factory=dict)
    most_rows: int = 40


@dataclass(frozen=True)
class Chart:
    """Made by the functions in `charts`."""

    title: str
    table: str
    """The warehouse table that the figures come from."""
    traces: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any]
    wide: bool = False
    height: int = 320


Figure = Chart | Grid


@dataclass(frozen=True)
class Choice:
    """Like figures in the place of one, picked from a list. The first is shown, so it should matter most."""

    prompt: str
    options: Mapping[str, Figure]


@dataclass(frozen=True)
class Folded:
    """Detail that stays closed, and off the paper, until it is asked for."""

    summary: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Markup:
    """HTML from one of our own templates, which must escape users' text itself."""

    html: str


Block = Heading | Text | Grid | Chart | Choice | Folded | Markup
"""A table, choice or fold with nothing in it is left off the page."""


@dataclass(frozen=True)
class Finding:
    """A conclusion, shown at the top of its section."""

    label: str
    value: str
    detail: str
    """One sentence: what it means, and how sure it is."""
    lead: bool = False
    """Belongs on the first screen and at the end of `pricing run`, if there is room."""
    picture: Chart | None = None
    """Shown with it there. A finding that has one comes first."""


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    findings: Sequence[Finding] = ()


def is_empty(block: Block) -> bool:
    if isinstance(block, Folded):
        return all(map(is_empty, block.blocks))
    if isinstance(block, Choice):
        return all(map(is_empty, block.options.values()))
    return isinstance(block, Grid) and block.frame.empty


def figures(blocks: Sequence[Block]) -> Iterator[Figure]:
    """Every chart and table, at any depth."""
    for block in blocks:
        if isinstance(block, Folded):
            yield from figures(block.blocks)
        elif isinstance(block, Choice):
            yield from block.options.values()
        elif isinstance(block, Chart | Grid):
            yield block


def largest(levels: pd.DataFrame, size: str, most: int = MOST_LEVELS) -> tuple[pd.DataFrame, str]:
    """The levels that a chart has room for, in their own order, and what its title must then add."""
    if len(levels) <= most:
        return levels, ""
    kept = levels.index.isin(levels[size].nlargest(most).index)
    return levels[kept], f", for the {most} largest of {len(levels):,} levels"
