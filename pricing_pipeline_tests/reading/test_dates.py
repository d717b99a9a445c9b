from datetime import date

import duckdb
import pandas as pd
import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import Column, read_input
from pricing_pipeline.study.sources import Source
from pricing_pipeline.warehouse.sql import connect
from pricing_pipeline_tests.reading.files import column, kept, read

DAY = [Column("x", "x", "date", "x")]
WINTER, SUMMER = date(2023, 1, 1), date(2023, 7, 14)


def test_dates_as_sas_and_other_programs_print_them(tmp_path):
    cells = [
        "14:03:2017", "14 03 2017", "14032017", "2017 03 14", "2017:03:14", "Tuesday, March 14, 2017",
        "Tuesday, 14 March, 2017", "20170314T153656546", "20170314T153656+0000", "14Mar2017:15:36:56.546",
        "14MAR17:00:00:00", "2017-03-14-10.30.00.000000", "20170314103000", "20170314.0",
        "mardi 14 mars 2017",
    ]  # fmt: skip
    assert column(tmp_path, "date", cells) == [date(2017, 3, 14)] * len(cells)


def test_zero_dates_and_open_ends_are_blank_and_no_fault(tmp_path):
    cells = [
        "0000-00-00", "0000-00-00 00:00:00", "00/00/0000", "00000000", "0", "\\N", ".A", "._", "99999999",
        "99991231", "9999-12-31", "31/12/9999", "12/31/9999", "31DEC9999", "99/99/9999", "infinity",
        "2958465", "2999-12-31", "4712-12-31", "0001-01-01T00:00:00", "1753-01-01", "30/12/1899",
        "1900-01-01", "-infinity",
    ]  # fmt: skip
    assert column(tmp_path, "date", [*cells, "01/01/2023"]) == [*[None] * len(cells), WINTER]
    required = [Column("x", "x", "date", "x", required=True)]
    reading = read(tmp_path / "f.csv", "x\n2023-01-01\n0000-00-00\n2023-02-30\n", required)
    assert reading.rejected()["reason"].tolist() == ['"x" is blank', '"x" is not a date']


@pytest.mark.parametrize(
    ("cells", "origin"),
    [
        (["23011", "23205.0"], "sas"),
        (["19358", "19552"], "unix"),
        (["1988150400", "2004912000"], "sas"),
        (["1672531200000", "1689292800000"], "unix"),
        (["11323", "11517"], date(1992, 1, 1)),
    ],
)
def test_counts_of_unknown_origin_stop_and_the_setting_cures_it(tmp_path, cells, origin):
    with pytest.raises(InputError, match=r'line 3, column "x": .* could be .*claims\.read\.date_origin'):
        column(tmp_path, "date", cells)
    assert column(tmp_path, "date", cells, read={"date_origin": origin}) == [WINTER, SUMMER]


def test_excel_serials_vouch_for_the_dates_of_birth_beside_them(tmp_path):
    columns = [Column(name, name, "date", name) for name in ("start", "born")]
    reading = read(tmp_path / "f.csv", "start,born\n44927,21916\n", columns)
    assert kept(reading) == [(WINTER, date(1960, 1, 1))]


def test_a_layout_of_digits_survives_the_loss_of_its_first_zero(tmp_path):
    options = {"date_format": "%d%m%Y"}
    assert column(tmp_path, "date", ["1012023", "14072023"], read=options) == [WINTER, SUMMER]
    assert column(tmp_path, "date", ["2023001", "2023195"], read={"date_format": "%Y%j"}) == [WINTER, SUMMER]


def midnights(zone):
    return pd.Series(pd.to_datetime([WINTER, SUMMER, None])).dt.tz_localize(zone)


@pytest.mark.parametrize("zone", ["Europe/Paris", "Australia/Sydney", "America/New_York", "+05:30", "UTC"])
def test_a_parquet_column_keeps_its_own_zone_on_any_machine(tmp_path, zone):
    midnights(zone).to_frame("x").to_parquet(tmp_path / "f.parquet")
    for machine in ("UTC", "America/Los_Angeles"):
        (db := connect()).execute(f"SET TimeZone = '{machine}'")
        reading = read_input(db, "t", Source(source=str(tmp_path / "f.parquet")), DAY, "claims")
        assert kept(reading) == [(WINTER,), (SUMMER,), (None,)]


def _in_duckdb(rows, path):
    with duckdb.connect(path) as db:
        db.from_df(rows).create("t")


WRITERS = {
    "parquet": lambda rows, path: rows.to_parquet(path),
    "duckdb": _in_duckdb,
    "text": lambda rows, path: rows.assign(y=1).to_csv(path, date_format="%Y-%m-%dT%H:%M:%S.000Z"),
    "no zone": lambda rows, path: rows.assign(x=rows["x"].dt.tz_localize(None)).to_parquet(path),
}


@pytest.mark.parametrize(
    ("writer", "zone", "time"),
    [
        ("parquet", "Europe/Paris", "0s"),
        ("duckdb", "Europe/London", "0s"),
        ("text", "Asia/Kolkata", "0s"),
        ("text", "America/Chicago", "86399s"),
        ("no zone", "Europe/Paris", "0s"),
    ],
)
def test_days_shifted_to_utc_stop_and_the_zone_cures_it(tmp_path, writer, zone, time):
    WRITERS[writer]((midnights(zone) + pd.Timedelta(time)).dt.tz_convert("UTC").to_frame("x"), tmp_path / "f")
    with pytest.raises(InputError, match=r"claims\.read\.time_zone"):
        read(tmp_path / "f", columns=DAY)
    assert kept(read(tmp_path / "f", columns=DAY, read={"time_zone": zone})) == [
        (WINTER,),
        (SUMMER,),
        (None,),
    ]


@pytest.mark.parametrize(
    "times",
    [
        ("T00:00:00+01:00", "T00:00:00+02:00"),
        ("T23:59:59-05:00", "T23:59:59-04:00"),
        (" 16:00:00", " 16:00:00"),
        (" 23:59:59", " 23:59:59"),
        ("T12:00:00Z", "T12:00:00Z"),
        ("T09:41:07Z", "T23:00:00Z"),
    ],
)
def test_local_times_keep_the_day_that_is_written(tmp_path, times):
    cells = [f"{day}{time}" for day, time in zip((WINTER, SUMMER), times, strict=True)]
    assert column(tmp_path, "date", cells) == [WINTER, SUMMER]
