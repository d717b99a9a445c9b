"""Reads an input into a typed DuckDB table, and accounts for every row of it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading.columns import Column
from pricing_pipeline.reading.formats import open_file
from pricing_pipeline.reading.loading import LoadedFile, append_file, create_table
from pricing_pipeline.reading.ragged import RAGGED
from pricing_pipeline.sql_text import identifier, identifiers, literal
from pricing_pipeline.study.sources import Source
from pricing_pipeline.warehouse.files import file_hash
from pricing_pipeline.warehouse.log import Audit, stack
from pricing_pipeline.warehouse.sql import Connection, to_frame

COPIED_FILE = "the file is a copy of an earlier one"
MOST_REASONS_SHOWN = 6


@dataclass(frozen=True)
class Reading:
    """An input, as a temporary table.

    Beside the columns asked for, each row has `_row` (from 1, over all the files), `_file`, `_line`, and
    `_reason`, which is null while the row is kept.
    """

    db: Connection
    table: str
    source: Source
    setting: str
    columns: Sequence[Column]
    files: Sequence[LoadedFile]
    intended: set[str] = field(default_factory=lambda: {COPIED_FILE})

    @property
    def present(self) -> frozenset[str]:
        """The columns that at least one file has."""
        return frozenset().union(*(file.present for file in self.files))

    def set_aside(
        self,
        reason: str,
        where: str,
        value: str = "NULL",
        values: Mapping[str, Any] | None = None,
        *,
        by_design: bool = False,
    ) -> None:
        """Sets aside the kept rows that meet a SQL condition. `value` is the SQL of what is wrong in them.

        Rows left out `by_design`, such as those outside the study's scope, do not count towards
        `max_set_aside`.
        """
        if by_design:
            self.intended.add(reason)
        self.db.execute(
            f"UPDATE {identifier(self.table)} SET _reason = {literal(reason)}, _value = ({value})::VARCHAR "
            f"WHERE _reason IS NULL AND ({where})",
            values or {},
        )

    def rejected(self) -> pd.DataFrame:
        """The rows set aside: `file`, `line`, `reason`, `value` and `raw`."""
        table = identifier(self.table)
        frames = []
        for file in self.files:
            among = f"_row >= {file.rows.start} AND _row < {file.rows.stop}"
            own = f"FROM {table} WHERE _reason IS NOT NULL AND {among}"
            count, lines = self.db.execute(
                f"SELECT count(*), count(*) FILTER (_reason = ?) {own}", [RAGGED]
            ).fetchall()[0]
            if count and count == lines == len(file.raw.ragged):
                named = "_file AS file, _line AS line, _reason AS reason, _value AS value"
                rows = self.db.execute(f"SELECT {named} {own} ORDER BY _line").df()
                frames.append(rows.assign(raw=rows["line"].map(file.raw.ragged)))
            elif count:
                # The text of a row is not kept in memory, so the file is scanned again.
                cells = ", ".join(f"coalesce({cell.text}, '')" for cell in file.raw.cells)
                frames.append(
                    self.db.execute(
                        "SELECT _file AS file, _line AS line, _reason AS reason, _value AS value, "
                        f"concat_ws(?, {cells}) AS raw FROM {file.raw.relation} "
                        f"JOIN (SELECT _file, _line, _reason, _value {own}) USING (_line) ORDER BY _line",
                        [file.raw.separator],
                    ).df()
                )
        return stack(frames, pd.DataFrame(columns=["file", "line", "reason", "value", "raw"]))

    def account(self, audit: Audit, name: str, measures: Sequence[str] = ()) -> None:
        """Records the rows set aside and the totals, under the input's name. Stops if too many went."""
        rejected = self.rejected()
        totals = []
        for measure, sql in {"rows": "1", **{m: identifier(m) for m in measures}}.items():
            # Decimal sums are exact, so they do not depend on the order of the rows.
            sums = [
                f"coalesce(sum({sql}::DECIMAL(38, 8)) FILTER ({rows}), 0)::DOUBLE"
                for rows in ("true", "_reason IS NULL", "_reason IS NOT NULL")
            ]
            found = self.db.execute(f"SELECT {', '.join(sums)} FROM {identifier(self.table)}").fetchall()[0]
            totals.append((name, measure, *found))
        self.refuse_too_many(rejected)
        columns = ["input", "measure", "read", "kept", "set_aside"]
        audit.record(rejected.assign(input=name), pd.DataFrame(totals, columns=columns))

    def refuse_too_many(self, rejected: pd.DataFrame) -> None:
        faulty = rejected[~rejected["reason"].isin(self.intended)]
        read = sum(len(file.rows) for file in self.files) - (len(rejected) - len(faulty))
        if len(faulty) <= self.source.max_set_aside * read:
            return
        lines = [
            f"{self.setting}: {len(faulty):,} of {read:,} rows would be set aside, which is over "
            f"{self.source.max_set_aside * 100:g}%. Mend them, or raise {self.setting}.max_set_aside."
        ]
        for reason, count in faulty["reason"].value_counts().head(MOST_REASONS_SHOWN).items():
            first = faulty[faulty["reason"] == reason].iloc[0]
            value = "" if pd.isna(first["value"]) else f' ("{first["value"][:80]}")'
            more = f", and {count - 1:,} more like it" if count > 1 else ""
            lines.append(f"  {first['file']}, line {first['line']:,}: {reason}{value}{more}.")
        if faulty["reason"].str.endswith("is not a date").any():
            lines.append(
                f'If those are dates, give their form in {self.setting}.read.date_format, such as "%d%m%Y", '
                f"or the origin of their count in {self.setting}.read.date_origin."
            )
        raise InputError("\n".join(lines))

    def frame(self, *extra: str) -> pd.DataFrame:
        """The kept rows, in file order. `extra` may name `_row`, `_file` and `_line`."""
        names = identifiers([*(column.name for column in self.columns), *extra])
        rows = self.db.sql(
            f"SELECT {names} FROM {identifier(self.table)} WHERE _reason IS NULL ORDER BY _row"
        )
        return to_frame(rows.to_arrow_table())


def read_headers(db: Connection, source: Source, setting: str, wanted: Sequence[str] = ()) -> list[str]:
    """The column names of an input's first file. Names that are `wanted` help to find the header row."""
    path = source.existing_paths(setting)[0]
    return [header for header in open_file(db, path, source.read, wanted, setting).headers if header]


def read_input(
    db: Connection,
    table: str,
    source: Source,
    columns: Sequence[Column],
    setting: str,
    *,
    may_be_empty: bool = False,
) -> Reading:
    """Reads every file of an input into `table`. `setting` is the input's key in the study file."""
    create_table(db, table, columns, setting)
    paths = source.existing_paths(setting)
    files: list[LoadedFile] = []
    seen = set()
    folder = os.path.commonpath([path.parent for path in paths])
    for path in paths:
        name, first = path.relative_to(folder).as_posix(), files[-1].rows.stop if files else 1
        file = append_file(db, table, path, name, source.read, columns, setting, first)
        files.append(file)
        content = file_hash(path) if len(paths) > 1 else ""
        if content in seen:
            copied = f"UPDATE {identifier(table)} SET _reason = ?, _value = _file WHERE _row >= ?"
            db.execute(copied, [COPIED_FILE, file.rows.start])
        seen.add(content)
    if not may_be_empty and not any(file.rows for file in files):
        raise InputError(f"{setting}: {paths[0].name} has a header and no rows. Export it again.")
    for column in columns:
        if column.most_levels and files[-1].rows.stop > column.most_levels:
            distinct = f"SELECT count(DISTINCT {identifier(column.name)}) FROM {identifier(table)}"
            if (levels := db.execute(distinct).fetchall()[0][0]) > column.most_levels:
                raise InputError(
                    f"{column.setting}: {levels:,} levels are over the limit of {column.most_levels:,}. "
                    "Is it an identifier, or a numeric factor?"
                )
    return Reading(db, table, source, setting, columns, files)


def read_frame(
    db: Connection,
    audit: Audit,
    source: Source,
    columns: Sequence[Column],
    setting: str,
    measures: Sequence[str] = (),
) -> pd.DataFrame:
    """The kept rows of an input that needs no rules beyond its columns' types."""
    reading = read_input(db, "_input", source, columns, setting)
    reading.account(audit, setting, measures)
    return reading.frame()
