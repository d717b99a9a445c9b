"""The merged cells of an OpenDocument sheet, which calamine does not report."""

import zipfile
from pathlib import Path
from xml.etree import ElementTree

Merge = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of its first cell, and of its last."""

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def merged_cells(path: Path, sheet: str) -> list[Merge]:
    """Empty for a workbook of another kind."""
    if not zipfile.is_zipfile(path):
        return []
    merges: list[Merge] = []
    with zipfile.ZipFile(path) as archive:
        if "content.xml" not in archive.namelist():
            return []
        row = 0
        for _, element in ElementTree.iterparse(archive.open("content.xml")):
            if element.tag == f"{_TABLE}table":
                if element.get(f"{_TABLE}name") == sheet:
                    break
                merges, row = [], 0
            elif element.tag == f"{_TABLE}table-row":
                column = 0
                for cell in element:
                    down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                    if down * across > 1:
                        merges.append(((row, column), (row + down - 1, column + across - 1)))
                    column += _count(cell, "columns-repeated")
                row += _count(element, "rows-repeated")
                element.clear()
    return merges


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
