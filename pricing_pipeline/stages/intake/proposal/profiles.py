"""What a file's columns hold, as far as proposing a study needs."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal

from pricing_pipeline.reading import Column, read_headers, read_input, spelling
from pricing_pipeline.sql_text import identifier, identifiers
from pricing_pipeline.study.sources import Source
from pricing_pipeline.warehouse.sql import Connection

VALUES_EXAMINED = 2000
CONVINCING_SHARE = 0.95
_BLANKS = (*spelling.MISSING_WORDS, "-", "–", "—")
ROWS_FOLLOWED, FEWEST_FOLLOWED = 20_000, 20


@dataclass(frozen=True)
class ColumnProfile:
    header: str
    holds: Literal["nothing", "flags", "numbers", "dates", "text"]
    distinct: int
    filled: int
    numbers: Sequence[float]
    dates: Sequence[date]
    """Like `numbers`, the readings of a sample of its distinct values."""
    commonest: Sequence[str]
    is_ambiguous: bool
    """Its dates read both ways."""
    zero_padded: bool


@dataclass(frozen=True, eq=False)
class FileProfile:
    path: Path
    rows: int
    columns: dict[str, ColumnProfile]
    db: Connection
    table: str

    def name(self, header: str) -> str:
        return f"c{list(self.columns).index(header)}"

    def count(self, expression: str, where: str = "true") -> int:
        return int(self.figure(expression, where))

    def distinct(self, headers: Sequence[str]) -> int:
        return self.count(f"count(DISTINCT row({identifiers(map(self.name, headers))}))")

    def number(self, header: str) -> str:
        return f"TRY_CAST(replace({self.name(header)}, ',', '.') AS DOUBLE)"

    def above(self, header: str, limit: float) -> int:
        return self.count("count(*)", f"{self.number(header)} > {limit}")

    def days(self, header: str) -> str:
        """The SQL of a column of dates, which are read the first time that they are asked for."""
        name, table = self.name(header), identifier(self.table)
        if f"{name}_day" not in self.db.table(self.table).columns:
            texts = self.db.execute(
                f"SELECT DISTINCT {name} FROM {table} WHERE {name} IS NOT NULL"
            ).fetchall()
            readings = [spelling.read_date(text) for (text,) in texts if not spelling.is_no_date(text)]
            first = spelling.settled(spelling.evidence(readings)) or "day"
            known = {own.text: own.under[first] for own in readings if first in own.under}
            self.db.execute(f"ALTER TABLE {table} ADD {name}_day DATE")
            self.db.execute(
                f"UPDATE {table} SET {name}_day = day "
                f"FROM (SELECT unnest(?::VARCHAR[]) AS text, unnest(?::DATE[]) AS day) WHERE {name} = text",
                [list(known), list(known.values())],
            )
        return f"{name}_day"

    def figure(self, expression: str, where: str = "true") -> Any:
        sql = f"SELECT {expression} FROM {identifier(self.table)} WHERE _reason IS NULL AND {where}"
        return self.db.execute(sql).fetchall()[0][0]

    def yearly_step(self, header: str, policy: Sequence[str], time: str) -> float | None:
        """What the column usually gains in a year of one policy, or 0. None if few policies last so long."""
        year = f"year({self.days(time)})" if self.columns[time].holds == "dates" else self.number(time)
        key = identifiers(map(self.name, policy))
        steps = self.db.execute(
            f"WITH years AS (SELECT {key}, {year} AS year, min({self.number(header)}) AS value "
            f"FROM {identifier(self.table)} WHERE hash({key}) % {1 + self.rows // ROWS_FOLLOWED} = 0 GROUP "
            "BY ALL) SELECT value - lag(value) OVER policy AS step FROM years WINDOW policy AS (PARTITION "
            f"BY {key} ORDER BY year) QUALIFY year - lag(year) OVER policy = 1 AND step IS NOT NULL"
        ).fetchall()
        if len(steps) < FEWEST_FOLLOWED:
            return None
        [((step,), times)] = Counter(steps).most_common(1)
        return step if times > len(steps) / 2 else 0

    def last_date(self, header: str) -> date:
        return self.figure(f"max({self.days(header)})") or max(self.columns[header].dates)

    def follows(self, header: str, claims: str) -> bool:
        """Whether the rows with claims, and no others, leave the value that the claim-free rows all have."""
        own, claimed = f"coalesce({self.name(header)}, '')", f"{self.number(claims)} > 0"
        usual = f"SELECT {own} FROM {identifier(self.table)} WHERE NOT {claimed}"
        return self.count(f"count(DISTINCT {own})", f"NOT {claimed}") == 1 and (
            self.count("count(*)", f"{claimed} AND {own} <> ({usual} LIMIT 1)") > self.above(claims, 0) / 2
        )

    def found_in(self, header: str, other: "FileProfile", theirs: str) -> float:
        """The share of the rows whose value is also in a column of another file."""
        listed = f"SELECT {other.name(theirs)} FROM {identifier(other.table)}"
        return self.count("count(*)", f"{self.name(header)} IN ({listed})") / max(self.rows, 1)


def profile_file(db: Connection, table: str, path: Path) -> FileProfile:
    source = Source(source=str(path))
    found = Counter(read_headers(db, source, path.name))
    headers = [header for header, times in found.items() if times == 1]
    columns = [Column(f"c{n}", header, "text", path.name) for n, header in enumerate(headers)]
    read_input(db, table, source, columns, path.name)
    rows = db.execute(f"SELECT count(*) FROM {identifier(table)} WHERE _reason IS NULL").fetchall()[0][0]
    profiles = {header: _profile(db, table, f"c{n}", header) for n, header in enumerate(headers)}
    return FileProfile(path, rows, profiles, db, table)


def _profile(db: Connection, table: str, name: str, header: str) -> ColumnProfile:
    counted = db.execute(
        f"SELECT {name}, count(*), count(*) OVER (), sum(count(*)) OVER () FROM {identifier(table)} "
        f"WHERE _reason IS NULL AND {name} IS NOT NULL GROUP BY 1 ORDER BY 2 DESC, md5({name}) LIMIT ?",
        [VALUES_EXAMINED],
    ).fetchall()
    weights = {text: rows for text, rows, *_ in counted if text.lower() not in _BLANKS}
    numbers = {text: own for text in weights if (own := spelling.read_number(text).under)}
    real = [text for text in weights if not spelling.is_no_date(text)]
    dates = {text: day for text in real if (day := spelling.read_date(text)).under}

    def mostly(texts: Iterable[str]) -> bool:
        return sum(weights[text] for text in texts) >= CONVINCING_SHARE * sum(weights.values())

    # Open ends and zero dates say nothing against a column of dates.
    is_dated = bool(dates) and mostly({*dates, *(weights.keys() - set(real))})
    holds: Literal["nothing", "flags", "numbers", "dates", "text"] = "text"
    if not weights:
        holds = "nothing"
    elif all(text.lower() in (*spelling.TRUE_WORDS, *spelling.FALSE_WORDS) for text in weights):
        holds = "flags"
    elif mostly(numbers):
        holds = "numbers"
    elif is_dated:
        holds = "dates"
    return ColumnProfile(
        header,
        holds,
        counted[0][2] if counted else 0,
        counted[0][3] if counted else 0,
        [min(under.values(), key=abs) for under in numbers.values()],
        [min(own.under.values()) for own in dates.values()] if is_dated else [],
        list(weights),
        any(own.ambiguous for own in dates.values()) and not spelling.evidence(dates.values()),
        any(len(text) > 1 and text[0] == "0" and text.isdecimal() for text in numbers),
    )
