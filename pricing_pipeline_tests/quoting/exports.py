"""Prices risks with tariff.sql and tariff.xlsx, as their users would."""

import io
import subprocess

import duckdb
import openpyxl
import pandas as pd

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


def by_calculator(content, risks, folder):
    """Types each risk into a copy of the calculator, and has LibreOffice work out all the copies."""
    book = openpyxl.load_workbook(io.BytesIO(content))
    paths = [folder / f"risk_{number}.xlsx" for number in range(len(risks))]
    for path, risk in zip(paths, risks.to_dict("records"), strict=True):
        for label, cell in book["Calculator"].iter_rows(max_col=2):
            if label.value in risk:
                cell.value = None if pd.isna(risk[label.value]) else risk[label.value]
                if isinstance(cell.value, str):
                    cell.data_type = "s"
        book.save(path)  # This drops the stored results.
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [program("soffice"), profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "done"]
    subprocess.run([*command, *paths], check=True, capture_output=True)
    return pd.concat([shown(folder / "done" / path.name) for path in paths], ignore_index=True)


def shown(file):
    """The calculator's results, one row per cover. An error is NaN."""
    sheet = openpyxl.load_workbook(file, data_only=True)["Calculator"]
    rows = {row[0]: row[1:] for row in sheet.iter_rows(values_only=True)}
    covers = rows["Price"].index("Total")
    return pd.DataFrame(
        {name: pd.to_numeric(rows[label][:covers], errors="coerce") for label, name in CALCULATED.items()}
    )
