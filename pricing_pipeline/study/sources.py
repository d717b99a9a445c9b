"""Where an input comes from, and how it is written."""

import glob
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, PrivateAttr, ValidationInfo, model_validator

from pricing_pipeline.errors import InputError
from pricing_pipeline.study.settings import Settings, Share


class ReadOptions(Settings):
    """How a file is written. Anything left out is detected."""

    encoding: str | None = None
    """Such as `utf-8`, `utf-16` or `windows-1252`."""
    separator: str | None = None
    """The character between fields."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    date_format: str | None = None
    """Such as `%d/%m/%Y`."""
    sheet: str | None = None
    """The sheet of a workbook."""
    table: str | None = None
    """The table of a DuckDB file."""


class Source(Settings):
    """An input. Each kind of input adds its own `columns`."""

    source: str
    """A path or glob, relative to the study file."""
    read: ReadOptions = ReadOptions()
    """How the files are written."""
    max_set_aside: Share = 0.05
    """The run stops if more than this share of the rows is set aside."""

    _folder: Path = PrivateAttr(default=Path())

    @model_validator(mode="after")
    def _remember_folder(self, info: ValidationInfo) -> Self:
        if info.context:
            self._folder = info.context["folder"]
        return self

    def paths(self) -> list[Path]:
        """The files that match now, in name order."""
        exact = self._folder / Path(self.source).expanduser()
        if exact.is_file():
            return [exact]
        matches = glob.glob(str(Path(self.source).expanduser()), root_dir=self._folder, recursive=True)  # noqa: PTH207
        return sorted(path for match in matches if (path := self._folder / match).is_file())

    def existing_paths(self, setting: str) -> list[Path]:
        """As `paths`, but no match is an error that blames `setting`."""
        paths = self.paths()
        if not paths:
            raise InputError(
                f'{setting}.source: no file matches "{self.source}" from {self._folder.resolve()}. '
                "Paths are relative to the study file."
            )
        return paths


def sources_in(value: object, key: str = "") -> Iterator[tuple[str, Source]]:
    """Every input at or below a setting, with its dotted key."""
    if isinstance(value, Source):
        yield key, value
    if isinstance(value, BaseModel):
        value = vars(value)
    if isinstance(value, list | tuple):
        for position, item in enumerate(value):
            yield from sources_in(item, key if len(value) == 1 else f"{key}.{position}")
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from sources_in(item, f"{key}.{name}" if key else name)
