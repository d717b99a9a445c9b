"""Prices risks with tariff.sql and tariff.xlsx, as their users would."""

import io
import sqlite3
import subprocess
from contextlib import closing

import duckdb
import numpy as np
import openpyxl
import pandas as pd

from pricing_pipeline.quoting.exports.scoring_query import template_values
from pricing_pipeline.sql_text import identifier, literal
from pricing_pipeline.warehouse.sql import Query
from pricing_pipeline_tests.quoting.sample import PRICES
from pricing_pipeline_tests.support import program

CALCULATED = {
    "Claims a year": "frequency",
    "Technical premium": "technical_premium",
    "Commercial premium": "commercial_premium",
}


def by_query(text, risks):
    with duckdb.connect() as db:
        db.register("risks", risks)
        return db.sql(text).df()


def query_of(tariff, **options):
    return Query("quoting/tariff", shape=template_values(tariff, **options)).text


def by_engine(db, text, risks, types=None):
    """Stores the risks in a table, as `types` says or else as text and reals, and prices them there."""
    natural = {name: "DOUBLE PRECISION" if x.dtype.kind in "if" else "TEXT" for name, x in risks.items()}
    columns = ", ".join(f"{identifier(name)} {kind}" for name, kind in (natural | (types or {})).items())
    rows = [
        ", ".join("NULL" if pd.isna(x) else literal(x) if isinstance(x, str) else repr(x) for x in row)
        for row in risks.astype(object).to_numpy().tolist()
    ]
    with closing(db.cursor()) as cursor:
        cursor.execute("DROP TABLE IF EXISTS risks")
        cursor.execute(f"CREATE TABLE risks ({columns})")
        cursor.execute(f"INSERT INTO risks VALUES ({'), ('.join(rows)})")
        cursor.execute(text)
        found = pd.DataFrame([row[:6] for row in cursor.fetchall()], columns=["cover", *PRICES, "fallback"])
    return found.astype(dict.fromkeys(PRICES, float))


def connect(engine, postgres_url=None):
    if engine != "postgresql":
        return closing({"duckdb": duckdb, "sqlite": sqlite3}[engine].connect(":memory:"))
    import psycopg2

    db = psycopg2.connect(postgres_url)
    db.autocommit = True
    return closing(db)


def assert_same_quotes(found, expected, rtol=1e-12):
    texts = ["cover", "fallback"]
    assert found[texts].to_numpy().tolist() == expected[texts].to_numpy().tolist()
    np.testing.assert_allclose(found[PRICES], expected[PRICES], rtol=rtol)


def by_calculator(content, risks, folder, sheet="Calculator"):
    """Types each risk into a copy of the calculator, and has LibreOffice work out all the copies."""
    book = openpyxl.load_workbook(io.BytesIO(content))
    paths = [folder / f"risk_{number}.xlsx" for number in range(len(risks))]
    for path, risk in zip(paths, risks.to_dict("records"), strict=True):
        for label, cell in book[sheet].iter_rows(max_col=2):
            if label.value in risk:
                cell.value = None if pd.isna(risk[label.value]) else risk[label.value]
                if isinstance(cell.value, str):
                    cell.data_type = "s"
        book.save(path)  # This drops the stored results.
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [program("soffice"), profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "done"]
    subprocess.run([*command, *paths], check=True, capture_output=True)
    return pd.concat([shown(folder / "done" / path.name, sheet) for path in paths], ignore_index=True)


def shown(file, sheet="Calculator"):
    """The calculator's results, one row per cover. An error is NaN."""
    cells = openpyxl.load_workbook(file, data_only=True)[sheet]
    rows = {row[0]: row[1:] for row in cells.iter_rows(values_only=True)}
    covers = rows["Price"].index("Total")
    return pd.DataFrame(
        {name: pd.to_numeric(rows[label][:covers], errors="coerce") for label, name in CALCULATED.items()}
    )
