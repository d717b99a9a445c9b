"""What a step has to say beside its tables."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class Note:
    level: Literal["note", "warning"]
    text: str
    stake: float | None = None
    """The share of the book's losses that it puts in question, where that is known."""


@dataclass
class Log:
    """A step takes this as a parameter. Notes reach the `notes` table, the report and the terminal."""

    notes: list[Note] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)

    def note(self, *texts: str) -> None:
        """A choice that was made, or a fallback that applied."""
        self.notes.extend(Note("note", text) for text in texts)

    def warn(self, *texts: str, stake: float | None = None) -> None:
        """Something that a user must know before trusting the result."""
        self.notes.extend(
            Note("warning", text, None if stake is None else abs(float(stake))) for text in texts
        )

    def counts(self, found: pd.Series, *messages: tuple[Callable[[str], None], str, str]) -> None:
        """For each `(note or warn, name, text)` whose count in `found` is not zero: the count, then the text.

        A text may name other figures of `found` in braces.
        """
        for say, name, text in messages:
            if found[name]:
                say(f"{found[name]:,.0f} {text.format(**found)}")

    def figure(self, name: str, value: float) -> None:
        """A key figure, which Dagster plots from run to run."""
        self.figures[name] = float(value)


@dataclass
class Audit:
    """A step that reads a user's file takes this as a parameter, and accounts for every row.

    `rejected_rows` and `reconciliation` gather these records, and `pricing check` runs just these steps.
    """

    rejected: list[pd.DataFrame] = field(default_factory=list)
    totals: list[pd.DataFrame] = field(default_factory=list)

    def record(self, rejected: pd.DataFrame, totals: pd.DataFrame) -> None:
        self.rejected.append(rejected)
        self.totals.append(totals)


def stack(frames: Iterable[pd.DataFrame], otherwise: pd.DataFrame) -> pd.DataFrame:
    """The rows of all the frames, or `otherwise` if they have none."""
    filled = [frame for frame in frames if len(frame)]
    if len(filled) == 1:  # Which pandas would copy.
        return filled[0].set_axis(pd.RangeIndex(len(filled[0])), copy=False)
    return pd.concat(filled, ignore_index=True, copy=False) if filled else otherwise
