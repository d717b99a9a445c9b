import subprocess

import openpyxl
import pytest
import xlsxwriter

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import Column, read_headers
from pricing_pipeline.study.sources import Source
from pricing_pipeline.warehouse.sql import connect
from pricing_pipeline_tests.reading.files import kept, read
from pricing_pipeline_tests.support import program


def workbook(path, rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def headers(path):
    return read_headers(connect(), Source(source=str(path)), "claims")


def numbers(*names):
    return [Column(f"c{n}", name, "number", f"claims.columns.c{n}") for n, name in enumerate(names)]


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_merged_cells_give_their_value_to_each_row_and_blanks_stay_blank(tmp_path, kind):
    rows = [["Book"], ["id", "region", "age"], [1, "North", 30], [2], [3, None, 41], [4], [5, "South"], [6]]
    path = workbook(tmp_path / "f.xlsx", rows, "A1:C1", "B3:B5", "C3:C4", "B7:B8")
    if kind != "xlsx":
        office = [program("soffice", "libreoffice"), f"-env:UserInstallation={tmp_path.as_uri()}/profile"]
        subprocess.run([*office, "--headless", "--convert-to", kind, path], cwd=tmp_path, check=True)
        path = path.with_suffix(f".{kind}")
    columns = [
        Column("region", "region", "text", "factors.region"),
        Column("age", "age", "number", "factors.age"),
    ]
    assert kept(read(path, columns=columns)) == [
        ("North", 30), ("North", 30), ("North", 41), (None, None), ("South", None), ("South", None),
    ]  # fmt: skip


def test_a_row_that_is_merged_whole_is_one_row(tmp_path):
    path = workbook(tmp_path / "f.xlsx", [["id", "cost"], ["a", 5], [], ["b", 7]], "A2:A3", "B2:B3")
    assert kept(read(path, columns=numbers("cost"))) == [(5,), (7,)]


def test_a_merged_amount_stops_until_the_study_says_how_it_counts(tmp_path):
    path = workbook(tmp_path / "f.xlsx", [["id", "cost"], ["a", 5], ["b"], ["c", 7]], "B2:B3")
    with pytest.raises(InputError, match=r'line 3, column "cost".*read\.merged_amounts'):
        read(path, columns=numbers("cost"))
    for setting, total in (("each", 17), ("once", 12)):
        assert (
            read(path, columns=numbers("cost"), read={"merged_amounts": setting}).frame()["c0"].sum() == total
        )


GROUPED = [
    ["Policy", "Premium", None, "Claims", None, "Region"],
    [None, "Gross", "Net", "Gross", "Count", None],
    ["a", 100, 90, 40, 1, "North"],
    ["b", 200, 180, 0, 0, "South"],
]


@pytest.mark.parametrize("form", ["merged", "centred", "csv"])
def test_a_header_of_two_rows(tmp_path, form):
    path = workbook(tmp_path / "f.xlsx", GROUPED, *["A1:A2", "B1:C1", "D1:E1", "F1:F2"] * (form == "merged"))
    if form == "csv":
        path.write_text("".join(",".join("" if c is None else str(c) for c in row) + "\n" for row in GROUPED))
    assert headers(path) == ["Policy", "Premium Gross", "Net", "Claims Gross", "Count", "Region"]
    columns = [Column("id", "Policy", "text", "id"), *numbers("Premium Gross", "Premium Net", "Claims Gross")]
    assert kept(read(path, columns=columns)) == [("a", 100, 90, 40), ("b", 200, 180, 0)]


def test_groups_above_a_whole_header_change_no_name(tmp_path):
    rows = [["Policy", None, "Money", None], ["id", "zone", "premium", "cost"], ["a", "N", 1, 2]]
    assert headers(workbook(tmp_path / "f.xlsx", rows, "A1:B1", "C1:D1")) == rows[1]


def test_a_first_row_under_a_merged_name_is_no_header(tmp_path):
    rows = [["id", "Name", None, "note", "cost"], ["a", "Ada", "King", None, 5], ["b", "Al", "Li", "x", 7]]
    assert kept(read(workbook(tmp_path / "f.xlsx", rows, "B1:C1"), columns=numbers("cost"))) == [(5,), (7,)]


def test_a_formula_with_no_saved_value_stops_only_if_its_column_is_used(tmp_path):
    rows = [["id", "net", "gross"], ["a", 5, 6], ["b", 10, "=B3*1.2"], ["Total", "=SUM(B2:B3)"]]
    path = workbook(tmp_path / "f.xlsx", rows)
    with pytest.raises(InputError, match='line 3, column "gross": the formula has no saved value'):
        read(path, columns=numbers("gross"))
    assert kept(read(path, columns=numbers("net"))) == [(5,), (10,)]


def test_a_zero_that_stands_in_for_every_result_is_not_a_value(tmp_path):
    def written(*results):
        with xlsxwriter.Workbook(tmp_path / "f.xlsx") as book:
            book.add_worksheet("Notes")
            (sheet := book.add_worksheet("Data")).write_column("A1", ["net", 0, 10])
            sheet.write("B1", "gross")
            for row, result in enumerate(results, 1):
                sheet.write_formula(row, 1, f"=A{row + 1}*1.2", value=result)
        return read(tmp_path / "f.xlsx", columns=numbers("gross"))

    with pytest.raises(InputError, match="no saved value"):
        written(0, 0)
    assert kept(written(0, 12)) == [(0,), (12,)]
