"""The selections file, as the page reads and saves it."""

import csv
import io
import shutil
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pricing_pipeline.errors import InputError, PricingError
from pricing_pipeline.quoting.in_force.tables import EVERY_COVER
from pricing_pipeline.reading import read_headers
from pricing_pipeline.stages.rate_change.inputs import SETTING, read_selections
from pricing_pipeline.stages.rate_change.selections import COLUMNS, Selection
from pricing_pipeline.stages.rate_change.settings import SelectionsInput
from pricing_pipeline.warehouse.files import replace_durably
from pricing_pipeline.warehouse.log import Audit
from pricing_pipeline.warehouse.sql import connect

SEPARATORS = ",;\t|"
TEXT_FILES = (".csv", ".tsv", ".txt")


class ChangedElsewhereError(PricingError):
    """The file is no longer the one that was opened."""


@dataclass(frozen=True)
class SelectionsFile:
    """The file as it stood at one moment."""

    source: SelectionsInput | None
    path: Path | None
    """None if the page cannot write it."""
    content: bytes | None
    """None if it did not exist."""
    others: list[str]
    """The headers of the user's own columns, which are carried along."""
    rows: pd.DataFrame

    @classmethod
    def read(cls, source: SelectionsInput | None, folder: Path) -> "SelectionsFile":
        path = _writable_path(source, folder)
        content = content_of(path)
        with connect() as db:
            if source is None or (path and content is None):
                return cls(source, path, None, [], read_selections(db, Audit(), None))
            others = [
                name for name in read_headers(db, source, SETTING, COLUMNS) if name.casefold() not in COLUMNS
            ]
            return cls(source, path, content, others, read_selections(db, Audit(), source, others))

    @property
    def obstacle(self) -> str | None:
        """Why the page cannot save, if it cannot."""
        if self.source is None:
            return "To save, add selections: {source: selections.csv} to the study's rate_change, and reload."
        return (
            None if self.path else f"The page saves to one local CSV file, which {self.source.where} is not."
        )

    def replace(self, text: str, check: Callable[[pd.DataFrame], None]) -> None:
        """Saves `text`, once `check` has passed the rows that a run would read from it."""
        assert self.source
        assert self.path
        draft = self.path.with_name(f".{uuid.uuid4().hex}{self.path.suffix}")
        marked = (self.content or b"").startswith(b"\xef\xbb\xbf")
        try:
            draft.write_bytes(text.encode(self.source.read.encoding or ("utf-8-sig" if marked else "utf-8")))
            with connect() as db:
                check(read_selections(db, Audit(), self.source.model_copy(update={"source": str(draft)})))
            if content_of(self.path) != self.content:
                raise ChangedElsewhereError(
                    f"{self.path.name} has changed since it was opened, so nothing was saved. "
                    "Reload the page to start from the file as it is now."
                )
            if self.content is not None:
                shutil.copymode(self.path, draft)
            replace_durably(draft, self.path)
        except (OSError, UnicodeEncodeError, InputError) as error:
            cause = (
                error.strerror
                if isinstance(error, OSError)
                else str(error).replace(draft.name, self.path.name)
            )
            raise InputError(f"{self.path.name} was not saved: {cause}") from error
        finally:
            draft.unlink(missing_ok=True)

    def text(self, before: Sequence[Selection], after: Sequence[Selection]) -> str:
        """Rows that were not edited keep their wording and their place, so that a diff is short."""
        wanted, old = {each.key: each for each in after}, defaultdict(list)
        for each in before:
            old[each.row].append(each)
        lines: list[list[object]] = []
        for position, row in enumerate(self.rows.fillna("").to_dict("records")):
            own = [row[f"other_{n}"] for n in range(len(self.others))]
            kept = [wanted.pop(each.key) for each in old[position] if each.key in wanted]
            if list(map(_choice, kept)) == list(map(_choice, old[position])):
                lines.append([row[name] for name in COLUMNS] + own)
            elif (
                len(kept) == len(old[position]) > 1
                and len({(*_choice(x), x.level, x.base) for x in kept}) == 1
            ):
                lines.append([EVERY_COVER, *_cells(kept[0])[1:], *own])
            else:
                lines += [_cells(each) + own for each in kept]
        lines += [_cells(each) + [""] * len(self.others) for each in wanted.values()]
        return self._written(lines)

    def _written(self, lines: Sequence[Sequence[object]]) -> str:
        assert self.source
        header = (self.content or b"").partition(b"\n")[0]
        separator = self.source.read.separator or max(
            SEPARATORS, key=lambda mark: header.count(mark.encode())
        )
        decimal = self.source.read.decimal or ("," if separator == ";" else ".")
        text = io.StringIO()
        writer = csv.writer(
            text, delimiter=separator, lineterminator="\r\n" if header.endswith(b"\r") else "\n"
        )
        writer.writerow([*COLUMNS, *self.others])
        writer.writerows(
            [_number(cell, decimal) if isinstance(cell, float) else cell for cell in line] for line in lines
        )
        return text.getvalue()


def content_of(path: Path | None) -> bytes | None:
    return path.read_bytes() if path and path.is_file() else None


def _writable_path(source: SelectionsInput | None, folder: Path) -> Path | None:
    if source is None or source.is_remote:
        return None
    path = (folder / Path(source.source).expanduser()).resolve()
    is_one = path.is_file() or not set(source.source) & set("*?[")
    return path if is_one and path.suffix.lower() in TEXT_FILES else None


def _choice(selection: Selection) -> tuple[float, str, str]:
    return selection.relativity, selection.reason, selection.author


def _cells(selection: Selection) -> list[object]:
    return [getattr(selection, name) for name in COLUMNS]


def _number(value: float, decimal: str) -> str:
    """With exactly three decimals, 1.125 could be read as a number of thousands."""
    text = repr(value)
    return (text + "0" * (len(text.partition(".")[2]) == 3)).replace(".", decimal)
