"""What a caller wants from a file. Types come from here, never from a sample of the file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from pricing_pipeline.study.factors import Factor
from pricing_pipeline.study.settings import Holdout

# `verbatim` is text as it is written; `text` is trimmed, and null where blank.
Kind = Literal["verbatim", "text", "number", "integer", "date", "flag"]
KEY_SEPARATOR = "|"
MAX_LEVELS = 100_000


@dataclass(frozen=True)
class Column:
    name: str
    """Its name in the result."""
    header: str | tuple[str, ...] | None
    """Its name in the file. Several text columns make one key, and several numbers their sum. With None,
    the column is all blank."""
    kind: Kind
    setting: str
    """The study key to blame if the file has no such column."""
    required: bool = False
    """A blank sets the row aside."""
    may_be_absent: bool = False
    """A file without the column gives blanks, not an error."""
    most_levels: int | None = None
    blanks: tuple[str, ...] = ()
    """More words that mean a blank in a column of numbers."""
    is_identifier: bool = False

    @property
    def is_amount(self) -> bool:
        """A number with a role, which may be added up over rows, as a factor or a quote's input never is."""
        return self.kind == "number" and (".columns." in self.setting or self.setting.startswith("covers."))

    @property
    def headers(self) -> tuple[str, ...]:
        return (self.header,) if isinstance(self.header, str) else self.header or ()


def key_column(name: str, headers: Sequence[str] | None, setting: str) -> Column:
    """An identifier, which may span several columns."""
    return Column(
        name, tuple(headers) if headers else None, "text", setting, required=True, is_identifier=True
    )


def factor_columns(factors: Mapping[str, Factor], *, may_be_absent: bool = False) -> list[Column]:
    return [
        Column(
            name,
            factor.column,
            "number" if factor.kind == "numeric" else "text",
            f"factors.{name}",
            may_be_absent=may_be_absent,
            most_levels=None if factor.kind == "numeric" else MAX_LEVELS,
            blanks=tuple(factor.missing),
        )
        for name, factor in factors.items()
    ]


def holdout_column(name: str, holdout: Holdout) -> Column:
    return Column(name, holdout.column, "flag", "holdout.column", required=True)
