"""Where an input comes from, and how it is written."""

import glob
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import available_timezones

from pydantic import BaseModel, Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from pricing_pipeline.errors import InputError
from pricing_pipeline.study.settings import SettingError, Settings, Share

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+]+://")
_CREDENTIALS = re.compile(r"://[^/]*:[^@]*@|[?&][\w-]*(sig|signature|token|key)=", re.IGNORECASE)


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
    date_origin: Literal["excel", "sas", "unix"] | date | None = None
    """For dates stored as counts of days or seconds: the program that wrote them, or the date of 0."""
    time_zone: str | None = None
    """For dates stored as instants: where the policies are, such as `Europe/Paris`."""
    zero_pad: dict[str, Annotated[int, Field(ge=2, le=40)]] = Field(default_factory=dict)
    """Restores the leading zeros that codes have lost: their width by column, such as `{Zip: 5}`."""
    merged_amounts: Literal["once", "each"] | None = None
    """Whether an amount in a cell that is merged over several rows is that of each row, or counts once."""
    sheet: str | None = None
    """The sheet of a workbook."""
    table: str | None = None
    """The table of a DuckDB file."""

    @field_validator("time_zone")
    @classmethod
    def _is_a_zone(cls, zone: str | None) -> str | None:
        if zone is not None and zone not in available_timezones():
            raise ValueError(f'"{zone}" is not a time zone, such as Europe/Paris, America/New_York or UTC.')
        return zone


class Database(Settings):
    """A query, run through SQLAlchemy at the start of each run."""

    url_env: str
    """The environment variable that holds the address, such as `postgresql://user:password@host/name`."""
    query: str
    """A `SELECT`. With an `ORDER BY`, the same rows always give the same fingerprint."""

    @field_validator("url_env")
    @classmethod
    def _is_a_name(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
            # The value is not repeated, since it may be the address itself.
            raise ValueError("give the name of an environment variable, such as CLAIMS_DB, not the address.")
        return name


class Source(Settings):
    """An input. Each kind of input adds its own `columns`."""

    source: str = ""
    """A path or glob, relative to the study file, or a URL such as `s3://bucket/claims_*.csv`."""
    database: Database | None = None
    """A query, in place of `source`."""
    read: ReadOptions = ReadOptions()
    """How the files are written."""
    max_set_aside: Share = 0.05
    """The run stops if more than this share of the rows is set aside."""

    _folder: Path = PrivateAttr(default=Path())
    _copy: Path | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _remember_folder(self, info: ValidationInfo) -> Self:
        if info.context:
            self._folder = info.context["folder"]
        return self

    @model_validator(mode="after")
    def _comes_from_one_place(self) -> Self:
        if not self.source and not self.database:
            raise ValueError("give a source, or a database.")
        if self.source and self.database:
            raise SettingError("database", "give either source or database, not both.")
        if self.is_remote and _CREDENTIALS.search(self.source):
            raise SettingError(
                "source", "the study is published with each release. Put credentials in the environment."
            )
        return self

    @property
    def where(self) -> str:
        """Names the input in messages."""
        return f"the query on {self.database.url_env}" if self.database else self.source

    @property
    def is_remote(self) -> bool:
        """Whether it is read from a copy, which is fetched once a run."""
        return bool(self.database or _URL.match(self.source))

    @property
    def copy_folder(self) -> Path:
        assert self._copy, "Only a pipeline fetches an input"
        return self._copy

    def keep_copy_in(self, folder: Path) -> None:
        self._copy = folder

    def paths(self) -> list[Path]:
        """The files that match now, in name order. Those of a remote input are its copy."""
        if self.is_remote:
            return sorted(path for path in self.copy_folder.rglob("*") if path.is_file())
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
                f'{setting}.source: no file matches "{self.where}" from {self._folder.resolve()}. '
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
