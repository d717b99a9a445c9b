from datetime import date, datetime

import pandas as pd
import pyreadstat
import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import Column
from pricing_pipeline_tests.reading.files import column, kept, read
from pricing_pipeline_tests.support import real_data

NEW_YEAR = (date(2023, 1, 1) - date(1960, 1, 1)).days
DAY = [Column("x", "x", "date", "x")]


def transport(path, values, shown_as=None, version=5):
    formats = {"x": shown_as} if shown_as else None
    rows = pd.DataFrame({"x": values, "y": "a"})
    pyreadstat.write_xport(rows, path, variable_format=formats, file_format_version=version)
    return path


@pytest.mark.parametrize(
    ("value", "shown_as", "version"),
    [
        (NEW_YEAR, "DATE9.", 5),
        (NEW_YEAR, "FRADFDD10.", 8),
        (NEW_YEAR, "OURDATE.", 5),
        (NEW_YEAR, None, 8),
        (NEW_YEAR * 86_400 + 3_600, "DATETIME20.", 5),
        (NEW_YEAR * 86_400, "NLDATM.", 8),
        (NEW_YEAR * 86_400, "DDMMYY10.", 5),
        (NEW_YEAR * 86_400, None, 5),
        (20230101, "BEST12.", 5),
    ],
)
def test_a_date_counts_from_1960_whatever_its_format(tmp_path, value, shown_as, version):
    path = transport(tmp_path / "f.xpt", [value, None], shown_as, version)
    assert kept(read(path, columns=DAY)) == [(date(2023, 1, 1),), (None,)]


def test_open_ends_and_dates_before_1960(tmp_path):
    for shown_as in ("DATE9.", None):
        path = transport(tmp_path / "f.xpt", [NEW_YEAR, -1, 2_936_549], shown_as)
        assert kept(read(path, columns=DAY)) == [(date(2023, 1, 1),), (date(1959, 12, 31),), (None,)]


def test_excel_serials_inside_a_sas_file_stop(tmp_path):
    path = transport(tmp_path / "f.xpt", [44927])
    with pytest.raises(InputError, match=r"2023-01-01 \(excel\) or 2083-01-02 \(sas\)"):
        read(path, columns=DAY)
    assert kept(read(path, columns=DAY, read={"date_origin": "excel"})) == [(date(2023, 1, 1),)]


def test_a_transport_file_that_is_cut_short_stops(tmp_path):
    path = transport(tmp_path / "f.xpt", range(100))
    with pytest.raises(InputError, match="cut short"):
        read(path, path.read_bytes()[:-100], DAY)


@pytest.mark.parametrize("kind", ["number", "date", "flag", "text"])
def test_special_missing_values_are_blank(tmp_path, kind):
    assert column(tmp_path, kind, [".A", ".Z", "._", "\\N"]) == [None] * 4


@pytest.mark.parametrize(
    "name",
    [
        "all_rand_normal_with_deleted", "charset_lat1", "charset_utf8", "charset_wlt1", "comp_deleted",
        "data_page_with_deleted", "file_with_label", "int_only_partmissing", "mix_and_missing",
        "mix_data_with_missing_char", "only_datetime",
    ],
)  # fmt: skip
def test_parso_files_give_their_expected_rows(name):
    expected = pd.read_csv(real_data(f"sas/{name}.csv"))
    kinds = {header: "text" if expected[header].dtype == object else "number" for header in expected}
    columns = [Column(header, header, kind, header) for header, kind in kinds.items()]
    found = read(real_data(f"sas/{name}.sas7bdat"), columns=columns).frame()
    pd.testing.assert_frame_equal(found.where(found.notna()), expected, check_dtype=False, rtol=1e-12)


def test_every_date_format_of_the_parso_file_gives_its_day():
    expected = pd.read_csv(real_data("sas/date_formats.csv"))
    columns = [Column(f"c{n}", header, "date", header) for n, header in enumerate(expected)]
    day = datetime.fromisoformat(expected["e8601da"][0]).date()
    assert kept(read(real_data("sas/date_formats.sas7bdat"), columns=columns)) == [(day,) * 67]
