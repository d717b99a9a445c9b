"""The sheet of `tariff.xlsx` that finds each input's level, with formulas alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from xlsxwriter import Workbook

from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting.exports.sheets import add_sheet, reference, write_cells
from pricing_pipeline.quoting.levels import Bands, Groups
from pricing_pipeline.quoting.preparation import Preparation
from pricing_pipeline.quoting.zone_map import BY_AREA, BY_MEAN, BY_PREFIX, STEPS_PER_DEGREE, Cells, ZoneMap

_FOUND, _KEY = 1, 2


@dataclass(frozen=True)
class ZoneCells:
    number: str
    fallback: str


class Lookups:
    """Stacks blocks of keys and level numbers. Each begins with the number found for the calculator's risk.

    `EXACT` does the matching, because `MATCH` ignores case and reads `*` as a wildcard.
    """

    def __init__(self, book: Workbook, inputs: Mapping[str, str], preparation: Preparation) -> None:
        headers = ["Lookup", "Found", "Value, lower edge or north", "Level number", "East"]
        self.sheet = add_sheet(book, "Lookups", headers, [44, 12, 26, 14, 12])
        self.inputs = inputs
        self.cleaning = {column.name: column for column in preparation.factors}
        self.row = 1

    def level_number(self, title: str, levels: Bands | Groups, shown: int) -> str:
        """The cell that holds the input's level, from 1. It is #N/A for a value that has none."""
        value = self.inputs[levels.factor]
        refused = f"IF(OR({','.join(self._needs_cleaning(levels.factor))}),NA(),"
        if isinstance(levels, Groups):
            members = [(member, n) for n, group in enumerate(levels.groups, start=1) for member in group]
            number = self._matched(members, f'IF({value}="","{MISSING_LEVEL}",TRIM({value}))')
            return self._formula(title, f"{refused}IF({number}=0,NA(),{number}))", shown, len(members))
        passed = "0"
        if levels.edges:
            edges, _ = self._block([(edge, n) for n, edge in enumerate(levels.edges, start=2)])
            passed = f"SUMPRODUCT(--({edges}<={value}))"
        blank = len(levels.labels) if levels.has_missing else "NA()"
        formula = f'{refused}IF(ISNUMBER({value}),1+{passed},IF({value}="",{blank},NA())))'
        return self._formula(title, formula, shown, len(levels.edges))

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
        self.row += len(values)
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
                    ways.append((self._formula(f"{title}, by {name}", number, found, len(table)), text))
                    shown = shown or found
        number, fallback = str(len(zones.labels)), f'"{BY_MEAN}"'
        for cell, text in reversed(ways):
            number, fallback = f"IF({cell}>0,{cell},{number})", f"IF({cell}>0,{text},{fallback})"
        return ZoneCells(self._formula(title, number, shown or len(zones.labels)), fallback)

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
        packed = self._formula(f"{title}: nearest site", nearest, -1, len(cells.zones))
        self.sheet.write_array_formula(row, _FOUND, row, _FOUND, f"{{={nearest}}}", None, -1)
        distance = f"INT({packed}/{count})"
        on_map = f"AND({packed}>=0,{distance}<={cells.reach**2})"
        return self._formula(title, f"IF({on_map},{packed}-{distance}*{count}+1,0)", 0)

    def _matched(self, members: Sequence[tuple[str, int]], key: str) -> str:
        values, numbers = self._block(members)
        return f"SUMPRODUCT(EXACT({values},{key})*{numbers})"

    def _block(self, rows: Sequence[Sequence[str | float]]) -> list[str]:
        for offset, cells in enumerate(rows):
            write_cells(self.sheet, self.row + offset, _KEY, cells)
        return [reference(self.sheet, self.row, _KEY + n, len(rows)) for n in range(len(rows[0]))]

    def _formula(self, title: str, formula: str, shown: int, rows: int = 1) -> str:
        self.sheet.write_string(self.row, 0, title)
        self.sheet.write_formula(self.row, _FOUND, f"={formula}", None, shown)
        cell = reference(self.sheet, self.row, _FOUND)
        self.row += max(rows, 1)
        return cell
