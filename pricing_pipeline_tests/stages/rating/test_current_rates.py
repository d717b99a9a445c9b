"""The tariff now sold: reading it, re-rating the book, and the match with what was charged."""

import shutil

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline import load_tariff
from pricing_pipeline.errors import InputError
from pricing_pipeline.warehouse.sql import Query, connect
from pricing_pipeline_tests.support import build, small_book, write_study

TABLES = (
    "factor,level,relativity\nbase,,200\nage,18-20,1.5\nage,21+,1\nregion,north,2\nregion,*,1\n"
    "age x region,< 21 x north,1.1\n"
)


def by_hand(book):
    young, north = book["age"] < 21, book["region"] == "north"
    return 200 * np.where(young, 1.5, 1) * np.where(north, 2, 1) * np.where(young & north, 1.1, 1)


def charged_book(folder, charge, tables=TABLES, source="current.csv", commercial=None, **keys):
    contracts = {"source": "contracts.csv", "columns": {"policy_id": "id", "premium": "paid"}}
    study = small_book(
        folder, 400, contracts=contracts, current_tariff={"source": source, **keys}, commercial=commercial
    )
    book = pd.read_csv(folder / "contracts.csv")
    book.assign(paid=charge(book)).to_csv(folder / "contracts.csv", index=False)
    (folder / "current.csv").write_text(tables)
    return study, book


def rerated(study):
    made = build(study, "rerated_premiums")
    rows = made("rerated_premiums").frame().merge(made("contracts").frame(["contract_id", "policy_id"]))
    premiums = rows.set_index(rows["policy_id"].astype(int))["premium"].sort_index().to_numpy()
    notes = " ".join(note.text for note in made("rerated_premiums").stamp.notes)
    return premiums, made("current_tariff_match").frame().iloc[0], notes


def test_tables_with_a_fee_a_minimum_and_tax_give_the_premiums_charged(tmp_path):
    def charge(book):
        return np.maximum(by_hand(book) + 20, 250)

    terms = {"tax": 0.25, "premiums_include_tax": True}
    study, book = charged_book(tmp_path, charge, commercial=terms, policy_fee=20, minimum_premium=250)
    premiums, match, notes = rerated(study)
    assert premiums == pytest.approx(charge(book) / 1.25)
    assert (match["within_1_percent"], notes) == (1, "")


def test_a_discount_that_the_tables_lack_is_warned_of(tmp_path):
    _, match, notes = rerated(charged_book(tmp_path, lambda book: 0.8 * by_hand(book))[0])
    assert match["rerated"] / match["charged"] == pytest.approx(1.25)
    assert "+25.0% against what they pay" in notes


def test_tables_without_a_base_are_scaled_to_the_premiums(tmp_path):
    study, book = charged_book(tmp_path, by_hand, TABLES.replace("base,,200\n", ""))
    premiums, _, notes = rerated(study)
    assert premiums == pytest.approx(by_hand(book))
    assert "no base rate" in notes


def test_a_workbook_may_have_a_sheet_per_factor(tmp_path):
    study, book = charged_book(tmp_path, by_hand, source="current.xlsx")
    with pd.ExcelWriter(tmp_path / "current.xlsx") as workbook:
        pd.DataFrame({"note": ["In force since May", "Signed"]}).to_excel(workbook, sheet_name="Read me")
        for factor, rows in pd.read_csv(tmp_path / "current.csv").groupby("factor"):
            rows[["level", "relativity"]].to_excel(workbook, sheet_name=factor, index=False)
    assert rerated(study)[0] == pytest.approx(by_hand(book))


def test_a_tariff_json_rerates_as_it_quotes(tmp_path):
    terms = {"fixed_expense": 30, "commission": 0.2, "tax": 0.1}
    earlier = build(small_book(tmp_path / "earlier", commercial=terms), "tariff_json")("tariff_json").path
    study, book = charged_book(tmp_path, by_hand, source="sold.json")
    shutil.copy(earlier, tmp_path / "sold.json")
    assert rerated(study)[0] == pytest.approx(load_tariff(earlier).quote(book)["commercial_premium"] / 1.1)
    contracts = {"source": "contracts.csv", "columns": {"policy_id": "id"}}
    keys = {"contracts": contracts, "factors": {"age": "numeric"}, "current_tariff": {"source": "sold.json"}}
    claims = {"source": "claims.csv", "columns": {"policy_id": "id", "amount": "cost"}}
    with pytest.raises(InputError, match='rates "region" as text, and the study has no such column'):
        rerated(write_study(tmp_path, keys | {"claims": claims}))


def test_cells_that_overlap_are_refused(tmp_path):
    with pytest.raises(InputError, match='"< 21 x north" and "20-22 x north" of age x region overlap'):
        rerated(charged_book(tmp_path, by_hand, TABLES + "age x region,20-22 x north,1.2\n")[0])


RENEWED = [("a", "2024-01-01", "2024-12-31"), ("a", "2025-01-01", "2025-12-31")]
LEFT = [("b", "2025-01-01", "2025-03-31")]
TO_EXPIRY = [
    row
    for month in range(2, 13)
    for row in (
        (month, f"2025-{month:02}-01", "2025-12-31"),
        (month, "2026-01-01", f"2026-{month - 1:02}-28"),
    )
]


@pytest.mark.parametrize(
    ("rows", "valuation_date", "in_force"),
    [
        (RENEWED + LEFT, "2025-12-31", [1]),
        (RENEWED + LEFT, "2026-06-30", [1]),
        (RENEWED + LEFT, None, [1]),
        (TO_EXPIRY, None, list(range(1, 22, 2))),
        (TO_EXPIRY, "2025-12-31", list(range(0, 22, 2))),
    ],
)
def test_the_policies_in_force(rows, valuation_date, in_force):
    listed = pd.DataFrame(rows, columns=["policy_id", "first", "last"]).reset_index(names="contract_id")
    with connect() as db:
        db.register("listed", listed)
        db.execute(
            "CREATE VIEW contracts AS SELECT *, first::DATE AS start_date, last::DATE AS end_date, "
            "year(start_date) AS year, 1 AS exposure FROM listed"
        )
        found = Query("losses/policies_in_force", {"valued": valuation_date}).frame(db)
    assert sorted(found["contract_id"]) == in_force
