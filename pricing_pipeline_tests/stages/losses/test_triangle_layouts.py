"""One triangle, kept in many ways. By hand, its factors are 1.5, 1.1 and 1.04."""

from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.losses.inputs import read_triangles
from pricing_pipeline.stages.losses.reserving import latest_cells, project
from pricing_pipeline.stages.losses.settings import Development
from pricing_pipeline.stages.losses.triangle_settings import TrianglesInput
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import connect
from pricing_pipeline_tests.support import build, write_study

YEARS = [2020, 2021, 2022, 2023]
SQUARE = pd.DataFrame(np.outer([200, 400, 600, 800], [1, 1.5, 1.65, 1.716]).round(2), YEARS, [12, 24, 36, 48])
IS_PAST = np.add.outer(range(4), range(4)) < 4
KNOWN = SQUARE.where(IS_PAST)
STEPS = KNOWN.diff(axis=1).fillna({12: KNOWN[12]}).round(2)
RESERVE = 400 * 0.066 + 600 * 0.216 + 800 * 0.716
LONG, WIDE = {"origin": "o", "age": "a", "amount": "v"}, {"origin": "o"}
DATED = {"origin": "o", "valuation_date": "a", "amount": "v"}


def wide(cells, **options):
    return cells.rename_axis("o").to_csv(**options)


def long(cells, *, blanks=False):
    rows = cells.rename_axis("o").reset_index().melt("o", var_name="a", value_name="v")
    return (rows if blanks else rows.dropna()).to_csv(index=False)


def by_valuation(cells, labels, origins=YEARS):
    rows = [np.roll(cells.iloc[n], n) for n in range(4)]
    return pd.DataFrame(rows, origins, labels)


def read(tmp_path, text, columns, valuation_date=None, **settings):
    if text is not None:
        (tmp_path / "f").write_text(text, encoding="utf-8")
    source, log = TrianglesInput(source=str(tmp_path / "f"), columns=columns, **settings), Log()
    return *read_triangles(connect(), Audit(), log, source, valuation_date), log


def reserve(*arguments, **settings):
    cells = read(*arguments, **settings)[0]
    return project(cells, latest_cells(cells), Development()).totals["reserve"].sum()


YEAR_ENDS = [f"31/12/{year}" for year in YEARS]
QUARTERS = ["2022Q3", "2022Q4", "2023Q1", "2023Q2"]
SPLIT = ["2009/10", "2010/11", "2011/12", "2012/13"]
LAYOUTS = {
    "wide": (wide(KNOWN), WIDE),
    "worded ages": (wide(KNOWN.set_axis(["N", "N+1", "N+2", "N+3"], axis=1), na_rep="-"), WIDE),
    "title, blank corner, other columns and rows": (
        "Paid claims\n\n"
        + KNOWN.add_suffix(" months").assign(Ultimate=9).to_csv()
        + "Factor,1.5,1.1,1.04,,\n",
        {"origin": "column 1"},
    ),
    "two sets": (wide(KNOWN.add_prefix("paid_").join(SQUARE.add_prefix("inc_"))), WIDE | {"amount": "paid"}),
    "ages down": (wide(KNOWN.T), {"age": "o"}),
    "wide by year": (wide(by_valuation(KNOWN, YEARS)), WIDE),
    "wide by date, zero before the origin": (wide(by_valuation(KNOWN, YEAR_ENDS).fillna(0)), WIDE),
    "formatted as numbers": (wide(KNOWN.rename(index="{:,}".format, columns="{:.1E}".format)), WIDE),
    "long": (long(KNOWN), LONG),
    "numbered from 0": (long(KNOWN.set_axis(range(4)).set_axis([0.0, 1.0, 2.0, 3.0], axis=1)), LONG),
    "long by date": (long(by_valuation(KNOWN, YEAR_ENDS)), DATED),
    "numbered valuations": (long(by_valuation(KNOWN, [1, 2, 3, 4], [1, 2, 3, 4])), DATED),
    "quarters by quarter": (long(by_valuation(KNOWN, QUARTERS, QUARTERS)), DATED),
    "quarters out of text order": (long(KNOWN.set_axis(["Q3 22", "Q4 22", "Q1 23", "Q2 23"])), LONG),
    "split years": (wide(by_valuation(KNOWN, SPLIT, SPLIT)), WIDE),
    "months": (wide(KNOWN.set_axis(["Nov-22", "Dec-22", "Jan-23", "Feb-23"])), WIDE),
    "future repeats": (long(KNOWN.ffill(axis=1)), LONG),
    "future zeros": (wide(KNOWN.fillna(0)), WIDE),
    "future repeats, no calendar": (wide(KNOWN.ffill(axis=1).set_axis([1, 2, 3, 4])), WIDE),
    "future blanks": (long(KNOWN, blanks=True), LONG),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_reserve(tmp_path, layout):
    assert reserve(tmp_path, *LAYOUTS[layout]) == pytest.approx(RESERVE)


@pytest.mark.parametrize("given", [(wide(STEPS), WIDE), (wide(STEPS.fillna(0)), WIDE), (long(STEPS), LONG)])
def test_increments_stop_until_they_are_declared(tmp_path, given):
    with pytest.raises(InputError, match=r"Set triangles\.amounts to incremental"):
        reserve(tmp_path, *given)
    assert reserve(tmp_path, *given, amounts="incremental") == pytest.approx(RESERVE)


def test_fainter_signs_of_increments(tmp_path):
    text = "o,a,{}\n2022,1,100\n2022,2,80\n2023,1,50\n"
    assert "fall to 80%" in read(tmp_path, text.format("v"), LONG)[2].notes[0].text
    with pytest.raises(InputError, match="named as increments are"):
        read(tmp_path, text.format("IncrementalPaid"), LONG | {"amount": "IncrementalPaid"})


def test_a_column_or_an_origin_that_is_not_read_is_a_warning(tmp_path):
    notes = read(tmp_path, wide(KNOWN.rename(columns={12: "about 12"})), WIDE)[2].notes
    assert [note.level for note in notes] == ["warning"] * 2
    assert "about 12" in notes[0].text
    assert "Origin 2023" in notes[1].text


def test_a_workbook_with_a_grouped_header_and_merged_segments(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Line", "Year", "Development"])
    book.active.append([None, None, *KNOWN.columns])
    for line in ("motor", "home"):
        for year, cells in KNOWN.iterrows():
            book.active.append([line, year, *cells.dropna()])
    for cells in ("A1:A2", "B1:B2", "C1:F1", "A3:A6", "A7:A10"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "f")
    assert reserve(tmp_path, None, {"origin": "Year", "segment": "Line"}) == pytest.approx(2 * RESERVE)


def test_projections_are_cut_at_the_valuation(tmp_path):
    assert "set triangles.valued_at" in read(tmp_path, wide(SQUARE), WIDE)[2].notes[0].text
    assert reserve(tmp_path, wide(SQUARE), WIDE) == 0
    assert reserve(tmp_path, wide(SQUARE), WIDE, date(2023, 12, 31)) == pytest.approx(RESERVE)
    assert reserve(tmp_path, long(SQUARE.set_axis([1, 2, 3, 4])), LONG, valued_at=4) == pytest.approx(RESERVE)


def test_yearly_origins_with_quarterly_ages_are_filled_four_cells_at_a_time(tmp_path):
    cells = pd.DataFrame(np.outer([1, 2, 3], np.arange(1, 13)), [2021, 2022, 2023], range(1, 13))
    filled = cells.where(np.add.outer([0, 4, 8], range(12)) < 12).ffill(axis=1)
    assert reserve(tmp_path, wide(filled), WIDE) == pytest.approx(2 * 4 + 3 * 8)


def test_a_settled_square_is_not_taken_for_a_filled_one(tmp_path):
    settled = pd.DataFrame([[100, 150, 150, 150]] * 4, YEARS, [1, 2, 3, 4])
    assert len(read(tmp_path, wide(settled), WIDE)[0]) == 16


def test_a_still_corner_beyond_a_later_diagonal_stops(tmp_path):
    square = pd.DataFrame(np.outer(range(1, 6), range(1, 7)), range(2019, 2024), range(1, 7))
    text = wide(square.where(np.add.outer(range(5), range(6)) < 6).ffill(axis=1))
    with pytest.raises(InputError, match=r"Set triangles\.valued_at"):
        reserve(tmp_path, text, WIDE)
    assert reserve(tmp_path, text, WIDE, valued_at=2024) == pytest.approx(2 * 1 + 3 * 2 + 4 * 3 + 5 * 4)


def test_an_absent_increment_is_nil_and_a_blank_one_must_be_explained(tmp_path):
    steps = pd.DataFrame([[100, None, 20], [100, 50, None], [100, None, None]], YEARS[1:], [1, 2, 3])
    nil = 150 * 0.2 + 100 * (1.25 * 1.2 - 1)
    assert reserve(tmp_path, long(steps), LONG, amounts="incremental") == pytest.approx(nil)
    with pytest.raises(
        InputError, match=r"1 past cells are blank, from origin 2021 at age 2.*triangles\.gaps"
    ):
        reserve(tmp_path, wide(steps), WIDE, amounts="incremental")
    assert reserve(tmp_path, wide(steps), WIDE, amounts="incremental", gaps="no_movement") == pytest.approx(
        nil
    )
    cells, _, log = read(tmp_path, wide(steps), WIDE, amounts="incremental", gaps="unknown")
    assert cells.query("origin == 2021")["cumulative"].count() == 1
    assert "unknown increment" in log.notes[0].text


def test_a_file_of_only_the_cells_that_moved(tmp_path):
    text = "o,a,v\n2021,1,100\n2021,3,120\n2022,1,100\n2022,2,150\n2023,1,100\n"
    assert "set triangles.gaps to no_movement" in read(tmp_path, text, LONG)[2].notes[0].text
    assert reserve(tmp_path, text, LONG, gaps="no_movement") == pytest.approx(30 + 50)


def test_zeros_from_before_the_records_began_are_not_values(tmp_path):
    text = wide(KNOWN.mask(np.add.outer(range(4), range(4)) < 2, 0))
    with pytest.raises(InputError, match="as if the records began later"):
        reserve(tmp_path, text, WIDE)
    assert reserve(tmp_path, text, WIDE, gaps="unknown") == pytest.approx(RESERVE)


def test_a_last_valuation_off_the_cycle_stops(tmp_path):
    text = long(by_valuation(KNOWN, YEAR_ENDS)) + "2023,30/06/2024,1000\n2022,30/06/2024,950\n"
    with pytest.raises(InputError, match="12 months apart, but not all"):
        reserve(tmp_path, text, DATED)
    assert reserve(tmp_path, text, DATED, valued_at=date(2023, 12, 31)) == pytest.approx(RESERVE)


@pytest.mark.parametrize(
    ("labels", "first", "last"),
    [
        (["2023-Q1", "2023-Q2"], "2023-01-01", "2023-06-30"),
        (["20234", "20241"], "2023-10-01", "2024-03-31"),
        (["202303", "202306"], "2023-01-01", "2023-06-30"),
        (["2011-12", "2012-01"], "2011-12-01", "2012-01-31"),
        (["2022H2", "2023H1"], "2022-07-01", "2023-06-30"),
        (["01/04/2023", "01/07/2023"], "2023-04-01", "2023-09-30"),
        (["2022-06-30", "2023-06-30"], "2021-07-01", "2023-06-30"),
        (["AY 2022", "AY 2023"], "2022-01-01", "2023-12-31"),
    ],
)
def test_the_days_that_origins_cover(tmp_path, labels, first, last):
    days = read(tmp_path, wide(KNOWN.iloc[2:].set_axis(labels)), WIDE)[1]
    assert (days["first_day"].min(), days["last_day"].max()) == (pd.Timestamp(first), pd.Timestamp(last))


def developed(folder, origins, days, dated=True, **settings):
    roles = {"policy_id": "id", "amount": "cost"} | ({"loss_date": "day"} if dated else {})
    study = {
        "holdout": {"share": 0},
        "contracts": {"source": "contracts.csv", "columns": {"policy_id": "id", "year": "year"}},
        "claims": {"source": "claims.csv", "columns": roles},
        "triangles": {"source": "cells.csv", "columns": WIDE, **settings},
    }
    claims = pd.DataFrame({"id": range(len(days)), "day": days, "cost": 100})
    contracts = claims.assign(year=claims["day"].str[:4])
    path = write_study(folder, study, contracts=contracts, claims=claims, cells=wide(KNOWN.set_axis(origins)))
    return sorted(build(path, "ultimate_losses")("ultimate_losses").frame()["ultimate"])


def test_claims_take_the_factor_of_their_quarter(tmp_path):
    days = ["2021-05-01", "2022-12-31", "2023-01-01", "2023-03-31", "2023-04-01"]
    assert developed(tmp_path, QUARTERS, days) == pytest.approx([100, 104, 114.4, 114.4, 171.6])
    with pytest.raises(InputError, match="no origin covers 2023-07-01"):
        developed(tmp_path, QUARTERS, [*days, "2023-07-01"])
    with pytest.raises(InputError, match=r"claims\.columns\.loss_date"):
        developed(tmp_path, QUARTERS, days, dated=False)


def test_split_years_develop_claims_once_their_start_is_known(tmp_path):
    days = ["2012-03-31", "2012-04-01"]
    with pytest.raises(InputError, match=r"set triangles\.starts_on"):
        developed(tmp_path, SPLIT, days)
    assert developed(tmp_path, SPLIT, days, starts_on=date(2009, 4, 1)) == pytest.approx([114.4, 171.6])
