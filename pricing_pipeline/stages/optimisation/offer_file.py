"""The file of offers, written so that a spreadsheet runs nothing in it."""

import csv

import pandas as pd

# What a spreadsheet takes for the start of a formula. A signed number is harmless.
FORMULA = r"(?![+-]\d+$)(?:\s*[=+\-@]|[\t\r])"


def offers_csv(offers: pd.DataFrame) -> str:
    """Text is quoted, and text that starts like a formula gets an apostrophe in front."""
    written = offers.astype({"year": "Int64"})
    if written["year"].isna().all():
        written = written.drop(columns="year")
    for name in written.columns.intersection(["policy_id", "test_group"]):
        text = written[name].fillna("").astype(str)
        written[name] = text.mask(text.str.match(FORMULA), "'" + text)
    return written.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
