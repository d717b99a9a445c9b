"""What a stage's section is made of. All text is plain, and is escaped when the page is written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pricing_pipeline.report.formats import Format

# Groups of fewer policies, policy-years, offers or customers are left out: they nearly show an individual.
FEWEST_SHOWN = 20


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


@dataclass(frozen=True)
class Folded:
    """Detail that stays closed until it is asked for, or printed."""

    summary: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Markup:
    """HTML from one of our own templates, which must escape users' text itself."""

    html: str


Block = Heading | Text | Grid | Chart | Folded | Markup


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
