import gzip
import struct
import zipfile
from datetime import date, timedelta

import duckdb
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import factor_columns, read_headers, workbooks
from pricing_pipeline.study.factors import Factor
from pricing_pipeline.warehouse.log import Audit
from pricing_pipeline_tests.reading.files import CLEAN, COLUMNS, EXPECTED, column, kept, read

SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows endings": CLEAN.replace("\n", "\r\n"),
    "mac endings": CLEAN.replace("\n", "\r"),
    "mixed endings": CLEAN.replace("\n", "\r\n", 2),
    "no last ending": CLEAN.rstrip(),
    "titles": f"Claims, as at 2021\n\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "totals": f"{CLEAN}Total,1222,,\n",
    "no-break spaces": CLEAN.replace(",", "\u00a0,"),
    "full-width digits": CLEAN.replace("1234.5", "１２３４．５"),
    "padded": CLEAN.replace(",", " , ").replace("Montant", "MONTANT"),
    "french": "code;montant;day;résilié\n01000;1\u202f234,50 €;31/01/2020;oui\n"
    "1000;-12,50 €;01/02/2020;Non\nNA;;;VRAI",
    "american": 'Code,Montant,Day,Résilié\n01000,"$1,234.50",1/31/2020,yes\n'
    "1000,(12.50),2/1/2020,no\nNA,N/A,,Y",
    "sas and serial dates": CLEAN.replace("2020-01-31", "31JAN2020").replace("2020-02-01", "43862"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(tmp_path, spelling):
    reading = read(tmp_path / "f [1].csv", SPELLINGS[spelling])
    assert kept(reading) == EXPECTED
    assert reading.rejected().empty
    assert len(read_headers(reading.db, reading.source, "claims")) == 4


def test_parquet_and_duckdb_tables_read_like_text(tmp_path):
    frame = pd.DataFrame(EXPECTED, columns=["Code", "Montant", "Day", "Résilié"])
    frame.to_parquet(tmp_path / "f.parquet")
    with duckdb.connect(tmp_path / "f.duckdb") as db:
        db.from_df(frame).create("claims")
        db.execute("CREATE TABLE other AS SELECT 1")
    assert kept(read(tmp_path / "f.parquet")) == EXPECTED
    assert kept(read(tmp_path / "f.duckdb", read={"table": "claims"})) == EXPECTED
    with pytest.raises(InputError, match=r"claims\.read\.table"):
        read(tmp_path / "f.duckdb")


def test_a_workbook_with_mixed_cells_and_a_blank_first_one(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "f.xlsx", {"default_date_format": "dd/mm/yy"}) as book:
        book.add_worksheet("Notes").write(0, 0, "Read me")
        sheet = book.add_worksheet("Data")
        rows = [
            ["Extract"],
            ["Code", "Montant", "Day", "Résilié"],
            ["01000", None, date(2020, 1, 2), True],
            [1000, 1.234, "31/01/2020", "non"],
            ["x", "12,50", 43862, 1],
            ["y", "dear", None, 1],
        ]
        for number, row in enumerate(rows):
            sheet.write_row(number + 1, 1, row)
    reading = read(tmp_path / "f.xlsx")
    assert kept(reading) == [
        ("01000", None, date(2020, 1, 2), True),
        ("1000", 1.234, date(2020, 1, 31), False),
        ("x", 12.5, date(2020, 2, 1), True),
    ]
    assert reading.rejected()["line"].tolist() == [7]


def test_a_sas_transport_file(tmp_path):
    def header(kind, digits="0" * 30):
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{digits}  ".encode()

    def variable(kind, number, name):
        fields = (kind, 0, 8, number, name.ljust(8), b" " * 40, b" " * 8, 0, 0, 0, b"  ", b" " * 8, 0, 0)
        return struct.pack(">hhhh8s40s8shhh2s8shhl52x", *fields, 8 * (number - 1))

    stamp = b"01JAN20:00:00:00"
    records = [
        header("LIBRARY"),
        b"SAS     SAS     SASLIB  9.4     X64".ljust(64) + stamp,
        stamp,
        header("MEMBER", "000000000000000001600000000140"),
        header("DSCRPTR"),
        b"SAS     CLAIMS  SASDATA 9.4     X64".ljust(64) + stamp,
        stamp,
        header("NAMESTR", "0000000002" + "0" * 20),
        (variable(2, 1, b"CODE") + variable(1, 2, b"MONTANT")).ljust(320),
        header("OBS"),
        # 12.5 is 0x0.C8 times 16 in IBM's floating point.
        b"01000   " + bytes.fromhex("41C8000000000000") + b"1000    " + bytes(8),
    ]
    content = b"".join(record.ljust(80) for record in records)
    assert kept(read(tmp_path / "f.xpt", content, COLUMNS[:2])) == [("01000", 12.5), ("1000", 0)]


def test_types_do_not_come_from_a_sample(tmp_path):
    assert sum(column(tmp_path, "number", ["1"] * 21_000 + ["0.4"])) == pytest.approx(21_000.4)
    for rows in (3, 3000):
        assert set(column(tmp_path, "number", ["12,50"] * rows)) == {12.5}


@pytest.mark.parametrize(
    ("kind", "cells", "setting", "meaning"),
    [
        ("number", ["1,234", "5"], {"decimal": ","}, 1.234),
        ("number", ["1.234", "5"], {"decimal": ","}, 1234),
        ("number", ["1,234", "2,5", "3.5"], {"decimal": "."}, 1234),
        ("date", ["01/02/2020", "03/04/2020"], {"date_format": "%m/%d/%Y"}, date(2020, 1, 2)),
        ("date", ["01/02/2020", "13/04/2020", "04/13/2020"], {"date_format": "%d/%m/%Y"}, date(2020, 2, 1)),
    ],
)
def test_two_possible_readings_stop_and_name_the_setting_that_settles_them(
    tmp_path, kind, cells, setting, meaning
):
    with pytest.raises(InputError, match=rf'f.csv, line 2, column "x".*claims.read.{next(iter(setting))}'):
        column(tmp_path, kind, cells)
    assert column(tmp_path, kind, cells, read=setting)[0] == meaning


@pytest.mark.parametrize("cell", ["12.5.0", "1_000", "inf", "1e99", "12 5", "0x10", "1,23,4", "-", "--1"])
def test_what_is_not_a_number_is_set_aside(tmp_path, cell):
    assert column(tmp_path, "number", ["2.5", cell]) == [2.5]


def test_bad_rows_keep_their_true_line_and_the_totals_add_up(tmp_path):
    text = 'Title\nCode,Montant,Day,Résilié\n"two\nlines",1,,\n\nb,12.5.0,,\nc,2,2020-02-30,\n'
    text += ",4,,\nd,8\ne,16,,,x\nf,32,,\n"
    audit = Audit()
    read(tmp_path / "f.csv", text, max_set_aside=1).account(audit, "claims", ["amount"])
    assert audit.rejected[0][["line", "reason"]].to_numpy().tolist() == [
        [6, '"Montant" is not a number'],
        [7, '"Day" is not a date'],
        [8, '"Code" is blank'],
        [9, "the row does not have as many fields as the header"],
        [10, "the row does not have as many fields as the header"],
    ]
    assert audit.rejected[0]["raw"][0] == "b,12.5.0,,"
    assert audit.totals[0][["read", "kept", "set_aside"]].to_numpy().tolist() == [[7, 2, 5], [63, 33, 30]]
    with pytest.raises(
        InputError, match=r'(?s)claims.max_set_aside.*f.csv, line 6: "Montant" is not a number'
    ):
        read(tmp_path / "f.csv").account(audit, "claims")


def test_a_level_called_total_is_not_a_totals_row(tmp_path):
    assert len(kept(read(tmp_path / "f.csv", "Code,Montant\nTotal,1\nPart,2\nTotal,\n", COLUMNS[:2]))) == 3


def test_monthly_files_are_matched_by_name_and_a_copy_counts_once(tmp_path):
    for name, text in {
        "1": "Code,Montant\na,1\n",
        "2": "Montant;Code\n2;b\n",
        "3": "Code,Montant\na,1\n",
    }.items():
        (tmp_path / f"{name}.csv").write_text(text)
    reading = read(tmp_path / "*.csv", columns=COLUMNS[:2])
    reading.account(Audit(), "claims")
    assert kept(reading) == [("a", 1), ("b", 2)]
    assert reading.rejected()["file"].tolist() == ["3.csv"]


BAD_FILES = {
    "is empty": "",
    "a header and no rows": "Code,Montant\n",
    'no column "Montant". Did you mean "Montants"': "Code,Montants\na,1\n",
    '2 columns named "Code"': "Code,Code,Montant\na,b,1\n",
    "line 3: a quotation mark is not closed": 'Code,Montant\na,1\n"b,2\nc,3\n',
    "limit is 5,000": "Code,Montant" + ",x" * 5000 + "\n",
    "line 2: a field is over the limit": "Code,Montant\n" + "a" * 1_000_001 + ",1\n",
    "cut short": gzip.compress(CLEAN.encode())[:-12],
    "not all utf-8": "Code,Montant\né,1\n".encode() + "é,2\n".encode("cp1252"),
    "or set claims.read.encoding": "Code,Montant\nМосква,1\n".encode("cp1251"),
    "not a text": b"\x89PNG\r\n\x1a\n\0abc",
    "cannot be read": b"PAR1 and no more",
    "not a workbook": b"PK\x03\x04 and no more",
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_file_that_cannot_be_read_says_why(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "f.csv", BAD_FILES[message], COLUMNS[:2])


def test_the_limits_on_workbooks_and_levels(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "f.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 1001)
    with pytest.raises(InputError, match="unpacks to more"):
        read(tmp_path / "f.xlsx")
    factor = factor_columns({"x": Factor(kind="categorical", column="x")})
    with pytest.raises(InputError, match=r"factors\.x: 100,001 levels"):
        read(tmp_path / "f.csv", "x\n" + "\n".join(map(str, range(100_001))), factor)


@given(
    rows=st.lists(st.tuples(st.integers(-(10**9), 10**9), st.integers(0, 20_000)), min_size=1, max_size=8),
    marks=st.sampled_from([("", "."), (" ", ","), (".", ","), (",", "."), ("'", ".")]),
    layout=st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%Y%m%d", "%Y-%m-%d 00:00:00"]),
)
def test_spelling_changes_no_value(tmp_path_factory, rows, marks, layout):
    values = [(cents / 100, date(1990, 1, 31) + timedelta(days)) for cents, days in [(0, 0), *rows]]
    swap = str.maketrans({",": marks[0], ".": marks[1]})
    text = "Montant;Day\n" + "".join(f"{f'{x:,.2f}'.translate(swap)};{day:{layout}}\n" for x, day in values)
    assert kept(read(tmp_path_factory.mktemp("spelt") / "f.csv", text, COLUMNS[1:3])) == values
