"""Reads the user's triangles, wide or long, into one cumulative row per cell."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import Column, Reading, key_column, periods, read_headers, read_input
from pricing_pipeline.stages.losses import triangle_cells, triangle_labels
from pricing_pipeline.stages.losses.settings import ONLY_SEGMENT
from pricing_pipeline.stages.losses.triangle_cells import Grid
from pricing_pipeline.stages.losses.triangle_labels import MOST_AGES, Origins
from pricing_pipeline.stages.losses.triangle_settings import TrianglesInput
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection

CELL = ["segment", "origin", "age"]
KEY = "triangles.columns"
DASHES = ("-", "–", "—")
NOT_OBSERVED = "the cell is after the last valuation"


def read_triangles(
    db: Connection, audit: Audit, log: Log, source: TrianglesInput, valuation_date: date | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cells, and the days that each origin covers."""
    reading, cells = (_read_wide if source.columns.is_wide else _read_long)(db, source, log)
    cells["segment"] = cells["segment"].fillna(ONLY_SEGMENT)
    is_dated = bool(source.columns.valuation_date) or (
        source.columns.is_wide and not source.columns.age and all(map(periods.is_period, set(cells["age"])))
    )
    cells, origins = _numbered(reading, cells, source, is_dated=is_dated)
    cells = _once_each(reading, cells, source)
    observed, grid = _observed(cells, origins, source, valuation_date, log, is_dated=is_dated)
    _set_aside(reading, NOT_OBSERVED, set(cells["_row"]) - set(observed["_row"]), by_design=True)
    reading.account(audit, "triangles", ["cumulative"])
    premiums = cells.groupby(CELL[:2], as_index=False)["premium"].last()
    cells, doubts = triangle_cells.cumulated(observed.drop(columns="premium"), grid, source)
    log.warn(*doubts)
    if len(blank := cells[cells.groupby(CELL[:2])["amount"].transform("count") == 0]):
        names = ", ".join(map(str, blank["origin"].unique()))
        log.warn(f"Origin {names} of the triangles has no known amount, so it gets no reserve.")
    cells = cells[[*CELL, "amount", "count"]].rename(columns={"amount": "cumulative"}).merge(premiums)
    days = origins.frame()
    return cells.sort_values(CELL, ignore_index=True), days[days["origin"].isin(cells["origin"])]


def _columns(source: TrianglesInput) -> list[Column]:
    """Ages are kept under `age` whether they are given as such or as valuations."""
    roles = source.columns
    age = "valuation_date" if roles.valuation_date else "age"
    return [
        key_column("segment", roles.segment, f"{KEY}.segment"),
        Column("origin", roles.origin, "text", f"{KEY}.origin", required=True),
        Column("age", getattr(roles, age), "text", f"{KEY}.{age}", required=True),
        Column("premium", roles.premium, "number", f"{KEY}.premium"),
    ]


def _read_long(db: Connection, source: TrianglesInput, log: Log) -> tuple[Reading, pd.DataFrame]:
    roles = source.columns
    role = "amount" if roles.amount else "cumulative"
    values = [
        Column("cumulative", getattr(roles, role), "number", f"{KEY}.{role}", blanks=DASHES),
        Column("count", roles.count, "number", f"{KEY}.count", blanks=DASHES),
    ]
    reading = read_input(db, "triangles_read", source, [*_columns(source), *values], "triangles")
    return reading, reading.frame("_row", "_file", "_line").rename(columns={"cumulative": "amount"})


def _read_wide(db: Connection, source: TrianglesInput, log: Log) -> tuple[Reading, pd.DataFrame]:
    roles, columns = source.columns, _columns(source)
    down, across = ("origin", "age") if roles.origin else ("age", "origin")
    named = [header for column in columns for header in column.headers]
    taken = {header.casefold() for header in named}
    headers = [h for h in read_headers(db, source, "triangles", named) if h.casefold() not in taken]
    sets = {"count": triangle_labels.headers_across(headers, roles.count, "count")} if roles.count else {}
    headers = [header for header in headers if header not in sets.get("count", ())]
    sets["amount"] = triangle_labels.headers_across(headers, roles.amount or roles.cumulative, "amount")
    if ignored := [header for header in headers if header not in sets["amount"]]:
        is_odd = not (roles.amount or roles.cumulative) and any(map(str.isdecimal, "".join(ignored)))
        say = log.warn if is_odd else log.note
        say(f"These columns of the triangles are not read as cells: {', '.join(ignored)}.")
    found = [(value, header, label) for value, own in sets.items() for header, label in own.items()]
    total = Column("cumulative", tuple(sets["amount"]), "number", KEY, blanks=DASHES)
    values = [replace(total, name=f"cell_{n}", header=header) for n, (_, header, _) in enumerate(found)]
    reading = read_input(db, "triangles_read", source, [*columns, total, *values], "triangles")
    for file in reading.files[1:]:
        if len(file.raw.headers) > len(reading.files[0].raw.headers):
            raise InputError(
                f"triangles.source: {file.raw.name} has more columns than {reading.files[0].raw.name}. Give "
                "every wide file the same ones."
            )
    footer = f"NOT regexp_matches({down}, '[0-9]') AND {down} <> 'N'"
    reading.set_aside("the row is a note or a summary", footer, down, by_design=True)
    rows = reading.frame("_row", "_file", "_line")
    shared = rows[["segment", down, "premium", "_row", "_file", "_line"]]
    counts = {label: rows[f"cell_{n}"] for n, (value, _, label) in enumerate(found) if value == "count"}
    cells = [
        shared.assign(**{across: label}, amount=rows[f"cell_{n}"], count=counts.get(label, float("nan")))
        for n, (value, _, label) in enumerate(found)
        if value == "amount"
    ]
    return reading, pd.concat(cells, ignore_index=True)


def _set_aside(
    reading: Reading, reason: str, rows: Collection[int], value: str = "", *, by_design: bool = False
) -> None:
    if len(rows):
        shown = value or "concat_ws(', age ', origin, age)"
        where, values = "_row IN (SELECT unnest($rows))", {"rows": list(map(int, rows))}
        reading.set_aside(reason, where, shown, values, by_design=by_design)


def _numbered(
    reading: Reading, cells: pd.DataFrame, source: TrianglesInput, *, is_dated: bool
) -> tuple[pd.DataFrame, Origins]:
    """Turns the labels into numbers. With valuations, ages are in months."""
    origins = triangle_labels.read_origins(set(cells["origin"]), source)
    labels = set(cells["age"])
    ages: Mapping[str, int] = triangle_labels.read_ages(labels)
    if is_dated and origins.by_label:
        ages = triangle_labels.read_valuations(labels, origins, source)
    elif not is_dated and len(periods.read_valuations(labels)) > len(labels) / 2:
        raise InputError(
            f'{KEY}.age: "{source.columns.age}" holds valuation periods, not ages. Name it as {KEY}.'
            "valuation_date instead."
        )
    age, origin = cells["age"].map(ages), cells["origin"].map(origins.by_label)
    unread = "is not a date or period like the others" if is_dated else "is not a whole number"
    for reason, faulty, value in (
        ("the origin is not a period like the others", origin.isna(), "origin"),
        (f"the {'valuation' if is_dated else 'age'} {unread}", age.isna(), "age"),
        ("the age is negative", age < 0, "age"),
        ("the count is negative", (cells["count"] < 0) & (source.amounts != "incremental"), ""),
    ):
        _set_aside(reading, reason, set(cells.loc[faulty, "_row"]), value)
    rejected = reading.rejected()
    reading.refuse_too_many(rejected)
    if source.amounts == "incremental" and len(bad := rejected[~rejected["reason"].isin(reading.intended)]):
        raise InputError(
            f"{bad.iloc[0]['file']}, line {bad.iloc[0]['line']:,}: {bad.iloc[0]['reason']}. Every later cell "
            "rests on an increment, so none can be set aside. Mend it."
        )
    kept = cells["_row"].isin(reading.frame("_row")["_row"])
    cells, age, origin = cells[kept], age[kept].astype(int), origin[kept]
    if cells["amount"].isna().all():
        raise InputError(f'triangles.source: "{source.where}" holds no amounts. Check {KEY}.')
    if age.nunique() > MOST_AGES:
        raise InputError(
            f'{KEY}.age: "{source.columns.age or source.columns.valuation_date}" has over {MOST_AGES} '
            "values. Name the column of development ages."
        )
    start = origin.map(lambda period: period.start)
    cells = cells.assign(
        origin=origin.map(lambda period: period.number),
        place=(start - start.min()) // origins.months,
        start=start,
        age=age - start * is_dated,
    )
    if is_dated and len(early := cells[(cells["age"] <= 0) & (cells["amount"].fillna(0) != 0)]):
        raise InputError(
            f"{_place(early)}: origin {early['origin'].iloc[0]} has an amount before it starts. Check {KEY}, "
            "or set triangles.starts_on."
        )
    return (cells[cells["age"] > 0] if is_dated else cells), origins


def _place(cells: pd.DataFrame) -> str:
    return f"{cells['_file'].iloc[0]}, line {cells['_line'].iloc[0]:,}"


def _once_each(reading: Reading, cells: pd.DataFrame, source: TrianglesInput) -> pd.DataFrame:
    """A cell given twice counts once if both rows agree, and stops the run if not. Increments may differ
    by a column that is not named, or be equal and both true, so any repeat of one stops it."""
    if source.amounts != "incremental":
        distinct = cells.drop_duplicates([*CELL, "amount", "count", "premium"])
        _set_aside(reading, "the same cell appears earlier", set(cells["_row"]) - set(distinct["_row"]))
        cells = distinct
    if len(again := cells[cells.duplicated(CELL)]):
        raise InputError(
            f"{_place(again)}: origin {again['origin'].iloc[0]} already has other values at age "
            f"{again['age'].iloc[0]}. If the file holds several triangles, list the columns that tell them "
            f"apart in {KEY}.segment."
        )
    return cells


def _observed(
    cells: pd.DataFrame,
    origins: Origins,
    source: TrianglesInput,
    valuation_date: date | None,
    log: Log,
    *,
    is_dated: bool,
) -> tuple[pd.DataFrame, Grid]:
    """Leaves out the cells that lie after the valuation, or that only fill the square."""
    incremental, given = source.amounts == "incremental", cells["amount"].count()
    valued = source.valued_at
    if valued is None and origins.is_placed and (is_dated or triangle_cells.is_square(cells)):
        valued = valuation_date
    end = None if valued is None else _month_after(valued, origins)
    if is_dated:
        cells = cells if end is None else cells[cells["start"] + cells["age"] <= end]
        known = cells.dropna(subset="amount")
        triangle_labels.check_valuations(set(known["start"] + known["age"]), origins)
    _require_amounts(cells, valued)
    grid = triangle_cells.find_grid(cells, origins.months, ages_are_months=is_dated, incremental=incremental)
    if end is not None and not is_dated:
        # A cell counts if its step began before the end, since the last step may be a short one.
        steps = (end - cells["start"].min()) / origins.months * grid.per_origin
        cells = cells[(grid.diagonals(cells) < steps) | cells["amount"].isna()]
        _require_amounts(cells, valued)
    if later := given - cells["amount"].count():
        log.note(f"{later:,} cells of the triangles are after {valued}, so are left out.")
    if source.valued_at is None:
        filled = triangle_cells.filled_in(cells, grid, incremental=incremental)
        cells = cells[~filled]
        if filled.any():
            log.warn(
                f"{filled.sum():,} cells beyond the triangles' latest diagonal only repeat it or are zero, "
                "so are taken as not yet observed. If they were, set triangles.valued_at."
            )
        elif triangle_cells.is_square(cells):
            log.warn(
                "The newest origin of the triangles is as developed as the one before it. If its later cells "
                "are projections, set triangles.valued_at."
            )
    return cells, grid


def _require_amounts(cells: pd.DataFrame, valued: int | date | None) -> None:
    if cells["amount"].isna().all():
        raise InputError(f"triangles: no cell is as early as {valued}. Check triangles.valued_at.")


def _month_after(valued: int | date, origins: Origins) -> int:
    if isinstance(valued, date):
        if not origins.is_placed:
            raise InputError(
                "triangles.valued_at: the origins have no dates. Give the number of the last period, or set "
                "triangles.starts_on."
            )
        return periods.month_after(valued)
    known = {period.number: period for period in origins.by_label.values()}
    last = known[max(known)]
    if valued not in known and (origins.months < 12 or valued < last.number):
        raise InputError(
            f"triangles.valued_at: there is no origin {valued}. Give a date, such as 2023-12-31."
        )
    return known[valued].end if valued in known else last.end + 12 * (valued - last.number)
