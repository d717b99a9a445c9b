import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.value.life.scenarios import scenario_table
from pricing_pipeline_tests.stages.value.books import POLICIES, life_table, said, savings_key, value_study
from pricing_pipeline_tests.stages.value.life.funds import economy_of, savings
from pricing_pipeline_tests.support import build, real_data

BY_SEX = {sex: {"source": "deaths.csv"} for sex in "FM"}


def made(folder, asset, keys=None, **files):
    return build(value_study(folder, {"savings": savings_key()} | (keys or {}), **files), asset)


def test_like_policies_form_one_model_point(tmp_path):
    points = made(tmp_path, "model_points")("model_points").frame().set_index("model_point")
    assert points[["policies", "reserve"]].T.to_dict("list") == {
        "F 40-44 at 0%": [2, 15_000],
        "M 40-44 at 2%": [1, 30_000],
        "M 60-64 at 0%": [1, 20_000],
    }


def test_the_french_tables_are_read_along_each_generation(tmp_path):
    files = {"F": real_data("life/TGF05.csv"), "M": real_data("life/TGH05.csv")}
    keys = {"life_tables": {s: {"source": str(f)} for s, f in files.items()}, "valuation_date": "2025-12-31"}
    rates = made(tmp_path, "death_rates", keys)("death_rates").frame().set_index(["sex", "age", "year"])
    alive = pd.read_csv(files["M"]).query("birth_year == 1965").set_index("age")["survivors"]
    assert (1 - rates.loc["M", 60]["rate"][:20]).prod() == pytest.approx(alive[80] / alive[60])
    assert rates.loc["F", 18, 0]["borrowed"]
    assert not rates.loc["F", 20, 0]["borrowed"]


def test_an_age_outside_the_life_table_stops_the_run_or_is_set_aside(tmp_path):
    short = life_table(ages=range(41, 121))
    with pytest.raises(InputError, match=r'savings.csv, line 2: the age is outside the life table \("40'):
        made(tmp_path, "model_points", deaths=short)
    points = made(tmp_path, "model_points", {"savings": savings_key(max_set_aside=0.5)}, deaths=short)
    assert "leaves out 2 rows set aside, with reserves of 15,000" in said(points("model_points"))


def test_a_sex_is_matched_in_any_case_and_a_blank_takes_the_mean(tmp_path):
    rows = "id,age,sex,reserve,guarantee\na,40,f,1,0\nb,40,,1,0\n"
    points = made(tmp_path, "model_points", {"life_tables": BY_SEX}, savings=rows)("model_points")
    assert points.frame()["sex"].tolist() == [None, "F"]
    assert "1 rows have no sex" in said(points)


def test_a_short_curve_is_carried_on_with_a_warning(tmp_path):
    table = made(tmp_path, "zero_curve", curve="maturity,rate\n0,0.01\n5,0.03\n10,0.03\n")
    assert table("zero_curve").frame()["discount_factor"].tolist() == pytest.approx(1.03 ** -np.arange(40))
    [note] = table("economic_scenarios").stamp.notes
    assert note.level == "warning"
    assert "ends at 10 years" in note.text


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"curve": "maturity,rate\n1,2.5\n"}, "curve.csv, line 2: the rate is out of range"),
        ({"curve": "maturity,rate\n1,0.02\n1,0.03\n"}, "line 3: the maturity appears earlier"),
        ({"savings": POLICIES + "t,50,F,100,2.5\n"}, "line 6: the guaranteed rate is out of range"),
        ({"savings": POLICIES + "t,50,F,-100,0\n"}, 'line 6: "reserve" is negative'),
        (
            {"savings": POLICIES + "t,50,female,100,0\n"},
            r"line 6: the sex has no life table \(they are F, M\)",
        ),
        ({"savings": "id,age,sex,reserve,guarantee\na,40,F,0,0\n"}, "no fund to value"),
        ({"deaths": "age,survivors\n40,0.001\n41,0.002\n"}, "line 3: age 41 has more survivors"),
        ({"deaths": "age,survivors\n40,100\n45,90\n"}, "line 3: age 45 does not follow"),
        ({"deaths": life_table().assign(birth_year=1980)}, "Add valuation_date"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        made(tmp_path, "vif", {"life_tables": BY_SEX}, **files)


def with_scenarios(folder, rows):
    key = savings_key(scenarios={"file": {"source": "own.csv"}})
    return made(folder, "vif", {"savings": key}, own=rows)


def test_the_generated_scenarios_given_back_as_a_file_give_the_same_vif(tmp_path):
    generated = made(tmp_path / "generated", "vif")
    shuffled = generated("economic_scenarios").frame().sample(frac=1, random_state=0)
    found = with_scenarios(tmp_path / "own", shuffled)("vif").frame()["vif"]
    assert found.tolist() == pytest.approx(generated("vif").frame()["vif"].tolist())


def test_scenarios_with_a_gap_or_off_the_curve_are_refused(tmp_path):
    rows = scenario_table(economy_of(savings(scenarios={"count": 100}), 1.02 ** -np.arange(40)).scenarios)
    with pytest.raises(InputError, match='scenario "3" lacks year 7'):
        with_scenarios(tmp_path, rows.query("scenario != 3 or year != 7"))
    with pytest.raises(InputError, match=r"martingale tests fail. In year 1, the deflator is worth 1.0098"):
        with_scenarios(tmp_path, rows)
