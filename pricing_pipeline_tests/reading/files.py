"""Writes a file and reads it back."""

from datetime import date

from pricing_pipeline.reading import Column, read_input
from pricing_pipeline.study.sources import Source
from pricing_pipeline.warehouse.sql import connect

COLUMNS = [
    Column("code", "Code", "text", "code", required=True),
    Column("amount", "Montant", "number", "amount"),
    Column("day", "Day", "date", "day"),
    Column("lapsed", "Résilié", "flag", "lapsed"),
]
CLEAN = "Code,Montant,Day,Résilié\n01000,1234.5,2020-01-31,1\n1000,-12.5,2020-02-01,0\nNA,NA,,1\n"
EXPECTED = [
    ("01000", 1234.5, date(2020, 1, 31), True),
    ("1000", -12.5, date(2020, 2, 1), False),
    ("NA", None, None, True),
]


def read(path, content=None, columns=COLUMNS, **settings):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_input(connect(), "t", Source(source=str(path), **settings), columns, "claims")


def kept(reading):
    names = ", ".join(column.name for column in reading.columns)
    return reading.db.sql(f"SELECT {names} FROM t WHERE _reason IS NULL ORDER BY _row").fetchall()


def column(tmp_path, kind, cells, **settings):
    text = "x;other\n" + "".join(f"{cell};a\n" for cell in cells)
    return [row[0] for row in kept(read(tmp_path / "f.csv", text, [Column("x", "x", kind, "x")], **settings))]
