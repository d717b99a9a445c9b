"""The sheet of `tariff.xlsx` that finds each input's level, with formulas alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
from xlsxwriter import Workbook

from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting.curves import Curve
from pricing_pipeline.quoting.exports.sheets import add_sheet, reference, write_cells
from pricing_pipeline.quoting.levels import Bands, Groups
from pricing_pipeline.quoting.preparation import Preparation
from pricing_pipeline.quoting.terms import Axis
from pricing_pipeline.quoting.zone_map import BY_AREA, BY_MEAN, BY_PREFIX, STEPS_PER_DEGREE, Cells, ZoneMap

_FOUND, _KEY = 1, 2
LONGEST_STACKED = 50_000
"""A longer block has a sheet of its own, since a sheet holds only a million rows."""


@dataclass(frozen=True)
class ZoneCells:
    number: str
    fallback: str


class Lookups:
    """Stacks blocks of keys and level numbers. Each begins with the number found for the calculator's risk.

    `EXACT` does the matching, because `MATCH` ignores case and reads `*` as a wildcard.
    """

    def __init__(
        self, book: Workbook, name: str, inputs: Mapping[str, str], preparation: Preparation
    ) -> None:
        headers = ["Lookup", "Found", "Value, edge, knot or north", "Level number", "East"]
        self.book = book
        self.sheet = add_sheet(book, name, headers, [44, 12, 26, 14, 12])
        self.inputs = inputs
        self.cleaning = {column.name: column for column in preparation.factors}
        self.row = 1
        self._block_end = 0
        self._long_blocks: dict[tuple[Sequence[str | float], ...], list[str]] = {}

    def place(self, title: str, levels: Axis, example: str | float | None) -> tuple[str, str | None]:
        """The cell of the input's level, from 1, and on a curve that of its share of the way to the next.

        The level is #N/A for a value that has none.
        """
        value, shown = self.inputs[levels.factor], pd.Series([example])
        if isinstance(levels, Groups):
            members = [(member, code + 1) for member, code in levels.positions.items()]
            found = self._matched(members, f'IF({value}="","{MISSING_LEVEL}",TRIM({value}))')
            number = f"IF({found}=0,{levels.size if levels.has_unseen else 'NA()'},{found})"
            return self.formula(
                title, self._if_clean(levels.factor, number), levels.codes(shown)[0] + 1
            ), None
        if isinstance(levels, Bands):
            passed = "0"
            if levels.edges:
                edges, _ = self._block([(edge, n) for n, edge in enumerate(levels.edges, start=2)])
                passed = f"SUMPRODUCT(--({edges}<={value}))"
            return self.formula(
                title, self._numbered(levels, f"1+{passed}"), levels.codes(shown)[0] + 1
            ), None
        (code,), (share,) = levels.place(shown)
        knots, _ = self._block([(knot, n) for n, knot in enumerate(levels.knots, start=1)])
        segment = f"MAX(1,MIN({len(levels.knots) - 1},SUMPRODUCT(--({knots}<={value}))))"
        number = self.formula(title, self._numbered(levels, segment), code + 1)
        scaled = "LN({})" if levels.scale == "log" else "{}"
        x, start, end = map(scaled.format, (value, f"INDEX({knots},{number})", f"INDEX({knots},{number}+1)"))
        least, most = levels.share_range
        along = f"MAX({least:.0f},MIN({most:.0f},({x}-{start})/({end}-{start})))"
        along = f"IF({number}>{len(levels.knots)},0,{along})"
        return number, self.formula(f"{title}: share of the way to the next knot", along, share)

    def _numbered(self, levels: Bands | Curve, number: str) -> str:
        value, blank = self.inputs[levels.factor], levels.size if levels.has_missing else "NA()"
        if isinstance(levels, Curve) and levels.scale == "log":
            number = f"IF({value}>0,{number},{blank})"
        return self._if_clean(levels.factor, f'IF(ISNUMBER({value}),{number},IF({value}="",{blank},NA()))')

    def amount(self, name: str, otherwise: str, *, positive: bool) -> str:
        """The formula of a deductible or a limit, with its stand-in for a blank."""
        value = self.inputs[name]
        given = f"IF({value}>0,{value},{otherwise})" if positive else value
        return self._if_clean(name, f'IF(ISNUMBER({value}),{given},IF({value}="",{otherwise},NA()))')

    def _if_clean(self, name: str, formula: str) -> str:
        return (
            f"IF(OR({','.join(self._needs_cleaning(name))}),NA(),{formula})"
            if name in self.cleaning
            else formula
        )

    def _needs_cleaning(self, factor: str) -> list[str]:
        """The tests of a value that `pricing quote` would replace before it looks for its level."""
        column, value = self.cleaning[factor], self.inputs[factor]
        tests = [f'{value}=""' if column.fills else "FALSE"]
        numeric = []
        for code in column.missing:
            if isinstance(code, str):
                tests.append('EXACT(TRIM({}),"{}")'.format(value, code.replace('"', '""')))
            else:
                numeric.append(f"{value}={code!r}")
        ends = (("<", column.lowest), (">", column.highest))
        numeric += [f"{value}{sign}{end!r}" for sign, end in ends if end is not None]
        return tests + [f"AND(ISNUMBER({value}),{test})" for test in numeric]

    def choices(self, title: str, values: Sequence[str]) -> str:
        """The range of a drop-down list."""
        self.sheet.write_string(self.row, 0, title)
        (listed,) = self._block([(value,) for value in values])
        self.row = max(self.row + 1, self._block_end)
        return listed

    def zone(self, title: str, zones: ZoneMap, area: str | None) -> ZoneCells:
        """As `ZoneMap.locate`. `area` is the risk on show, which has no coordinates."""
        ways: list[tuple[str, str]] = []
        shown, geocoded = 0, "FALSE"
        if cells := zones.cells:
            ways.append((self._nearest_cell(f"{title}, by coordinates", cells, len(zones.labels)), '""'))
            geocoded = f"COUNTA({self.inputs[cells.latitude_column]},{self.inputs[cells.longitude_column]})>0"
        if areas := zones.areas:
            code = f"TRIM({self.inputs[areas.column]})"
            for name, table, length, text in (
                ("area", areas.zones, None, f'IF({geocoded},"{BY_AREA}","")'),
                ("prefix", areas.prefix_zones, areas.prefix_length, f'"{BY_PREFIX}"'),
            ):
                if table:
                    key = f"LEFT({code},{length})" if length else code
                    number = self._matched([(each, zone + 1) for each, zone in table.items()], key)
                    found = table.get((area or "")[:length], -1) + 1
                    ways.append((self.formula(f"{title}, by {name}", number, found), text))
                    shown = shown or found
        number, fallback = str(len(zones.labels)), f'"{BY_MEAN}"'
        for cell, text in reversed(ways):
            number, fallback = f"IF({cell}>0,{cell},{number})", f"IF({cell}>0,{text},{fallback})"
        return ZoneCells(self.formula(title, number, shown or len(zones.labels)), fallback)

    def _nearest_cell(self, title: str, cells: Cells, count: int) -> str:
        """The squared distance and the zone are packed into one number, so that one MIN finds both."""
        latitude, longitude = self.inputs[cells.latitude_column], self.inputs[cells.longitude_column]
        sites = zip(cells.sites.tolist(), cells.zones, strict=True)
        north, number, east = self._block([(site[0], zone + 1, site[1]) for site, zone in sites])
        squared = (
            f"({north}-INT({latitude}*{STEPS_PER_DEGREE}+0.5))^2"
            f"+({east}-INT({longitude}*{cells.longitude_scale!r}*{STEPS_PER_DEGREE}+0.5))^2"
        )
        nearest = f"IF(COUNT({latitude},{longitude})=2,MIN(({squared})*{count}+{number}-1),-1)"
        row = self.row
        packed = self.formula(f"{title}: nearest site", nearest, -1)
        self.sheet.write_array_formula(row, _FOUND, row, _FOUND, f"{{={nearest}}}", None, -1)
        distance = f"INT({packed}/{count})"
        on_map = f"AND({packed}>=0,{distance}<={cells.reach**2})"
        return self.formula(title, f"IF({on_map},{packed}-{distance}*{count}+1,0)", 0)

    def _matched(self, members: Sequence[tuple[str, int]], key: str) -> str:
        values, numbers = self._block(members)
        return f"SUMPRODUCT(EXACT({values},{key})*{numbers})"

    def _block(self, rows: Sequence[Sequence[str | float]]) -> list[str]:
        """The range of each of its columns. The next `formula` is written beside it."""
        sheet, top = self.sheet, self.row
        if long := len(rows) > LONGEST_STACKED:
            if tuple(rows) in self._long_blocks:
                return self._long_blocks[tuple(rows)]
            sheet, top = (
                add_sheet(self.book, sheet.name, ["", "", "Value", "Level number"], [2, 2, 26, 14]),
                1,
            )
        for offset, cells in enumerate(rows):
            write_cells(sheet, top + offset, _KEY, cells)
        columns = [reference(sheet, top, _KEY + n, len(rows)) for n in range(len(rows[0]))]
        if long:
            self._long_blocks[tuple(rows)] = columns
        else:
            self._block_end = top + len(rows)
        return columns

    def formula(self, title: str, formula: str, shown: float) -> str:
        """Writes a step of the working, and returns its cell."""
        self.sheet.write_string(self.row, 0, title)
        self.sheet.write_formula(self.row, _FOUND, f"={formula}", None, shown)
        cell = reference(self.sheet, self.row, _FOUND)
        self.row = max(self.row + 1, self._block_end)
        return cell
