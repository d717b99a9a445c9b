import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline_tests.stages.value.books import customers_key, life_table, said, value_study
from pricing_pipeline_tests.support import build

HEADER = "from_products,to_products,probability\n"
BOTH = {name: {"premium": name, "loss_ratio": 0.7} for name in ("motor", "home")}
CUSTOMERS = "id,age,motor,home\na,40,400,\nb,60,400,200\n"
STATES = ["gone", "motor", "home", "motor+home"]
TRUE_MOVES = np.array([[1, 0, 0, 0], [0.15, 0.7, 0.03, 0.12], [0.1, 0.02, 0.78, 0.1], [0.04, 0.06, 0.1, 0.8]])


def estimated(folder, history, **keys):
    key = customers_key(products=BOTH, transitions=None, history={"source": "history.csv"}, age_bands=[50])
    study = value_study(
        folder, {"customers": key, **keys}, customers=CUSTOMERS, history=history, deaths=life_table(0.03)
    )
    return build(study, "customer_transitions")("customer_transitions")


def matrix(staged, band, column="probability"):
    rows = staged.frame().query(f"age_band == '{band}'")
    return rows.pivot(index="from_products", columns="to_products", values=column).reindex(
        STATES[1:], columns=STATES
    )


def panel(size, death_rate=0.0):
    rng = np.random.default_rng(0)
    state, years = rng.integers(1, 4, size), []
    for year in range(4):
        rows = {
            "customer_id": range(size),
            "year": 2020 + year,
            "age": 30 + year,
            "motor": state & 1,
            "home": state >> 1,
        }
        years.append(pd.DataFrame(rows)[state > 0])
        state = (rng.random(size)[:, None] > TRUE_MOVES[state].cumsum(axis=1)).sum(axis=1)
        state[rng.random(size) < death_rate] = 0
    return pd.concat(years)


def test_a_panel_gives_back_its_matrix_without_counting_deaths_twice(tmp_path):
    found = estimated(tmp_path, panel(30_000, death_rate=0.03), life_tables={"all": {"source": "deaths.csv"}})
    assert matrix(found, "0-49").to_numpy() == pytest.approx(TRUE_MOVES[1:], abs=0.008)


def test_a_thin_state_leans_on_the_same_products_at_other_ages(tmp_path):
    leavers = pd.DataFrame({"customer_id": [-1, -2], "year": 2020, "age": 70, "motor": 1, "home": 0})
    old = matrix(estimated(tmp_path, pd.concat([panel(3000), leavers])), "50+")
    assert 0.15 < old.loc["motor", "gone"] < 0.25
    assert old.loc["home"].tolist() == pytest.approx(TRUE_MOVES[2], abs=0.03)


def test_only_moves_that_can_be_seen_are_counted(tmp_path):
    """Nobody leaves after the file's last year, across a year that it lacks, or into a row set aside."""
    rows = [f"{n},{year},30,1,0" for n in range(20) for year in (2018, 2020, 2021)]
    rows += ["leaver,2020,30,1,0", "faulty,2020,30,1,0", "faulty,2021,thirty,1,0", "0,2021,30,1,0"]
    found = estimated(tmp_path, "\n".join(["customer_id,year,age,motor,home", *rows]))
    assert matrix(found, "0-49", "observed").loc["motor", ["gone", "motor"]].tolist() == [1, 20]


def test_a_panel_without_leavers_is_warned_of(tmp_path):
    assert "overstated" in said(
        estimated(tmp_path, panel(200).groupby("customer_id").filter(lambda r: len(r) == 4))
    )


def test_a_panel_of_one_year_is_refused(tmp_path):
    with pytest.raises(InputError, match="two consecutive years"):
        estimated(tmp_path, panel(20).query("year == 2020"))


def given(folder, rows):
    study = value_study(
        folder, {"customers": customers_key(products=BOTH)}, customers=CUSTOMERS, transitions=rows
    )
    return build(study, "customer_transitions")("customer_transitions")


def test_a_given_matrix_may_change_with_age_and_be_off_by_rounding(tmp_path):
    rows = """from_products,to_products,probability,from_age
motor,motor,0.3333,
motor,Home + Motor,0.3333,
motor,gone,0.3333,
motor+home,gone,1,
motor,motor,1,45
"""
    found = given(tmp_path, rows)
    assert matrix(found, "35-44").loc["motor"].dropna().tolist() == pytest.approx([1 / 3] * 3)
    assert matrix(found, "75+").loc["motor"].dropna().to_dict() == {"motor": 1}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "motor,motor,0.85\nmotor,gone,0.1",
            r'transitions.csv, line 2: the moves from "motor" add up to 0.95',
        ),
        ("motor,motor,90\nmotor,gone,10", "line 2: a probability lies between 0 and 1"),
        ("motor,motor,0.5\nmotor,motor,0.5", "line 3: this move is given twice"),
        ("motor,moter,1", 'Did you mean "motor"'),
        ("motor,motor,1", r'reach "motor\+home", but no move starts'),
        ("gone,motor,1", "nobody comes back"),
        ("motor,motor,most", "line 2: .* is not a number"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_line(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        given(tmp_path, HEADER + rows)


@pytest.mark.parametrize("rows", [3, 1500])
def test_an_incomplete_last_year_changes_no_transition(tmp_path, rows):
    history = panel(5000)
    whole, last = history[history["year"] < 2023], history[history["year"] == 2023]
    found = estimated(tmp_path / "cut", pd.concat([whole, last[:rows]]))
    pd.testing.assert_frame_equal(found.frame(), estimated(tmp_path / "whole", whole).frame())
    assert "are seen again in 2023. The extract is taken to be incomplete" in said(found)
