"""Finds the formulas of an `.xlsx` sheet whose result was never saved, as when a script wrote the file."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

_CHUNK = 4_000_000
_HAS_FORMULA = re.compile(rb"[<:]f[ >/]")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c (?P<about>[^>]*)>\s*<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[^>]*>)\s*"
    rb"(?:<(?:\w+:)?v\b[^>]*>(?P<value>[^<]*))?"
)
_ADDRESS = re.compile(rb'\br="([A-Z]+)(\d+)"')


def unsaved_formulas(path: Path, sheet: str) -> list[tuple[int, int]]:
    """Each one's row and column, from 0."""
    if not zipfile.is_zipfile(path):
        return []
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return []
        book = archive.read("xl/workbook.xml")
        empty, zeros, calculated = [], [], False
        for found in _formulas(archive, _member(archive, book, sheet)):
            value, address = (found["value"] or b"").strip(), _ADDRESS.search(found["about"])
            is_empty_text = found["value"] is not None and b't="str"' in found["about"]
            if address and value == b"0":
                zeros.append(address)
            elif address and not value and not is_empty_text:
                empty.append(address)
            else:
                calculated = True
    # Some writers save 0 for every formula, and ask the spreadsheet to calculate on opening.
    if not calculated and re.search(rb'fullCalcOnLoad="(1|true)"', book):
        empty += zeros
    return [(int(address[2]) - 1, _column(address[1])) for address in empty]


def _member(archive: zipfile.ZipFile, book: bytes, sheet: str) -> str:
    entry = next(e for e in ElementTree.fromstring(book).iterfind(".//{*}sheet") if e.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _formulas(archive: zipfile.ZipFile, member: str) -> Iterator[re.Match[bytes]]:
    with archive.open(member) as file:
        rest = b""
        while chunk := file.read(_CHUNK):
            rows, _, rest = (rest + chunk).rpartition(b"row>")
            if _HAS_FORMULA.search(rows):
                yield from _FORMULA.finditer(rows)


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**n for n, letter in enumerate(reversed(letters))) - 1
