import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.graph.building import definitions_of
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline.stages.value.attributes import Attribute
from pricing_pipeline.stages.value.break_even import first_crossing
from pricing_pipeline.stages.value.drivers import explain_value
from pricing_pipeline.warehouse.execution import compute_ahead, load, run_step
from pricing_pipeline_tests.stages.value.books import customers_key, said, savings_key, value_study
from pricing_pipeline_tests.stages.value.life.funds import NO_VOLATILITY, some_points
from pricing_pipeline_tests.stages.value.true_process import true_cars, true_values
from pricing_pipeline_tests.support import build

POINT_ROLES = {name: name for name in some_points(1)}


def per_policy(table):
    amounts = table("vif_weights").frame().query("method == 'shapley' and year == 0")
    points = table("model_points").frame().set_index("model_point")
    return amounts.set_index("model_point")["amount"] / points["policies"]


def test_savers_named_by_the_fund_share_all_of_its_vif(tmp_path):
    keys = {"customers": customers_key(), "savings": savings_key()}
    table = build(
        value_study(tmp_path, keys, customers="id,age,motor\na,40,400\nc,40,400\n"), "customer_values"
    )
    values, each = table("customer_values").frame().set_index("customer_id"), per_policy(table)
    assert values["life_value"].to_dict() == pytest.approx(
        {"a": 2 * each["F 40-44 at 0%"], "b": each["M 40-44 at 2%"], "c": 0, "s": each["M 60-64 at 0%"]}
    )
    assert values["life_value"].sum() == pytest.approx(table("vif").frame()["vif"][0])
    assert (values["non_life_value"] > 0).tolist() == [True, False, True, False]


@pytest.mark.parametrize(("expense", "ages"), [(0, 40), (15, 40), (0, [58, 50, 55])])
def test_a_saver_is_worth_what_they_would_be_as_a_model_point_of_their_own(tmp_path, expense, ages):
    savers = pd.DataFrame({"id": list("abc"), "reserve": [50_000, 5_000, 500], "paid": [0, 500, 3_000]})
    savers = savers.assign(age=ages, sex="F", guarantee=0)
    roles, values = savings_key()["columns"] | {"contributions": "paid"}, []
    for name, more in (("pooled", {}), ("apart", {"model_point": "id"})):
        key = savings_key(
            columns=roles | more,
            age_band_years=10,
            expense_per_policy=expense,
            scenarios={"count": 100} | NO_VOLATILITY,
        )
        table = build(value_study(tmp_path / name, {"savings": key}, savings=savers), "customer_values")
        values.append(table("customer_values").frame()["life_value"].to_numpy())
        assert values[-1].sum() == pytest.approx(table("vif").frame()["vif"][0])
    assert values[0] == pytest.approx(values[1], rel=0.1)


def test_savings_alone_value_their_holders(tmp_path):
    table = build(value_study(tmp_path, {"savings": savings_key()}), "report")
    assert table("customer_values").frame()["value"].sum() == pytest.approx(table("vif").frame()["vif"][0])


def test_other_savers_take_their_own_point_or_the_nearest_in_sex_and_age(tmp_path):
    points = some_points(4, sex=list("FFMF"), age=[40, 40, 44, 60], policies=[30, 10, 10, 10])
    rows = """id,age,sex,motor,point,saves
named,40,F,400,p003,
tied,44,F,400,,yes
man,25,M,400,,yes
stray,70,F,400,p999,
none,40,F,400,,no
"""
    roles = {"customer_id": "id", "age": "age", "sex": "sex", "model_point": "point", "has_savings": "saves"}
    keys = {"customers": customers_key(columns=roles), "savings": savings_key(columns=POINT_ROLES)}
    table = build(value_study(tmp_path, keys, customers=rows, savings=points), "customer_values")
    each = per_policy(table)
    assert table("customer_values").frame().set_index("customer_id")["life_value"].to_dict() == pytest.approx(
        {
            "named": each["p003"],
            "tied": 0.75 * each["p000"] + 0.25 * each["p001"],
            "man": each["p002"],
            "stray": each["p003"],
            "none": 0,
        }
    )
    assert "1 customers name a model point that is not in the fund" in said(table("savings_holdings"))


def test_shapley_batches_are_dagster_steps_that_can_run_in_any_order(tmp_path):
    key = savings_key(columns=POINT_ROLES, weights={"batches": 3, "years": 2})
    study = value_study(tmp_path, {"savings": key}, savings=some_points(14))
    in_turn = build(study, "shapley_batches")("shapley_batches").frame()

    pipeline = plan(study, tmp_path / "elsewhere")
    *before, step = pipeline.with_ancestors([pipeline.step_for("shapley_batches")])
    for earlier in before:
        run_step(earlier, pipeline)
    for part in reversed(step.per(pipeline.study)):
        compute_ahead(step, pipeline, part)
    run_step(step, pipeline)
    pd.testing.assert_frame_equal(load(pipeline, "shapley_batches").frame(), in_turn, check_exact=True)
    ops = definitions_of(pipeline).resolve_job_def("value").graph.iterate_op_defs()
    assert sum(op.name[:-1].endswith("shapley_batches_") for op in ops) == 3


def test_the_first_crossing_of_each_kind_of_path():
    paths = np.array([[-5, -1, 2, 4], [-5, -4, -3, -2], [-5, 1, -1, 3], [1, -1, -2, -3], [-5, 0, 0, 1]])
    assert first_crossing(paths)[["years", "reached", "sign_changes"]].T.to_dict("list") == {
        0: [2, True, 1],
        1: [3, False, 0],
        2: [1, True, 3],
        4: [3, True, 1],
    }


def test_break_even_counts_each_profit_of_the_fund_once(tmp_path):
    """With no volatility and no cost of capital, what savings release is the fund's profit after tax."""
    motor = {"premium": "motor", "loss_ratio": 0.75, "acquisition_cost": 500}
    roles = {"customer_id": "id", "age": "age", "tenure": "tenure"}
    keys = {
        "customers": customers_key(products={"motor": motor}, columns=roles),
        "savings": savings_key(scenarios=NO_VOLATILITY | {"count": 100}, capital={"risk_margin": 0}),
    }
    rows = "id,age,motor,tenure\na,40,400,0\nsmall,40,100,1\nold,40,400,2\nlarge,40,4000,0\n"
    policies = "id,age,sex,reserve,guarantee\na,40,F,20000,0\n"
    table = build(value_study(tmp_path, keys, customers=rows, savings=policies), "report")
    non_life = (100 * (0.9 * 0.99 / 1.05) ** np.arange(31)).cumsum() - 500
    group = non_life + (0.75 * table("fund_projection").frame()["profit"] / 1.03 ** np.arange(1, 32)).cumsum()
    found = table("break_even").frame().set_index(["customer_id", "basis"])
    assert found[["years", "reached"]].T.to_dict("list") == {
        ("a", "non_life"): [np.argmax(non_life > 0), True],
        ("a", "group"): [np.argmax(group > 0), True],
        ("small", "non_life"): [30, False],
        ("small", "group"): [30, False],
    }
    assert found["first_margin"]["a", "group"] == pytest.approx(group[0])


def test_the_regressions_tell_not_held_from_unknown():
    rng = np.random.default_rng(0)
    kind = rng.choice(["none", "flat", "house", "unknown"], 4000, p=[0.4, 0.3, 0.2, 0.1])
    rows = pd.DataFrame(
        {"holds": np.where(kind == "none", "not held", "held"), "noise": rng.normal(size=4000)}
    )
    rows["dwelling"] = pd.Series(kind).where(np.isin(kind, ["flat", "house"]))
    rows["value"] = pd.Series(kind).map({"none": 0, "flat": 100, "house": 160, "unknown": 70})
    rows["value"] += rng.normal(0, 5, 4000)
    attributes = [
        Attribute("holds"),
        Attribute("dwelling", held_in="holds"),
        Attribute("noise", numeric=True),
    ]
    found = explain_value(rows, attributes, seed=0)
    for _, terms in found.coefficients.groupby("model"):
        assert terms.set_index("level")["coefficient"].to_dict() == pytest.approx(
            {"": 100, "not held": -100, "house": 60, "missing": -30, "per unit": 0}, abs=1
        )
    assert found.fits["test_r2"].tolist() == pytest.approx([1 - 25 / rows["value"].var()] * 2, abs=0.002)
    assert found.fits[["customers", "trimmed"]].iloc[0].tolist() == [3168, 32]


def test_awkward_names_and_blanks_reach_the_report(tmp_path):
    rng, name = np.random.default_rng(0), 'Région "2" <b>'
    rows = pd.DataFrame(
        {"id": range(300), "age": rng.integers(20, 80, 300), "tenure": rng.integers(0, 3, 300)}
    )
    rows = rows.assign(motor=rng.integers(0, 900, 300), value=rng.normal(size=300), all="same", _row=None)
    rows[name], rows["place"] = rng.choice(["O'Brien", "missing", "<i>", ""], 300), None
    product = {
        "premium": "motor",
        "loss_ratio": 0.7,
        "acquisition_cost": 300,
        "factors": {"value": "numeric"},
    }
    key = customers_key(
        columns={"customer_id": "id", "age": "age", "tenure": "tenure"},
        products={"Auto 'A'": product},
        factors={
            name: "categorical",
            "all": "categorical",
            "_row": "numeric",
            "age": "numeric",
            "place": "categorical",
        },
    )
    moves = "from_products,to_products,probability\nAuto 'A',Auto 'A',0.9\nAuto 'A',gone,0.1\n"
    table = build(value_study(tmp_path, {"customers": key}, customers=rows, transitions=moves), "report")
    segments = table("value_segments").frame()
    assert set(segments.groupby("factor")["customers"].sum()) == {300}
    assert set(segments["level"][segments["factor"] == name]) == {"O'Brien", "missing", "<i>"}
    assert '"2" <b>' not in table("report").text()


def test_the_demo_recovers_its_true_rates_and_adds_up(demo):
    truth = demo.truth["customers"]["products"]["home"]
    moves = demo.query(
        "FROM customer_transitions WHERE from_products = 'motor' AND to_products LIKE 'motor%'"
    )
    weight = moves["probability"] * moves.groupby("age_band")["observed"].transform("sum")
    assert np.average(moves["to_products"].str.contains("home"), weights=weight) == pytest.approx(
        truth["take_up"], abs=0.006
    )
    totals = demo.query(
        "SELECT sum(life_value) / (SELECT vif FROM vif WHERE year = 0), "
        "sum(non_life_value) / (SELECT sum(present_value) FROM non_life_projection) FROM customer_values"
    )
    assert totals.iloc[0].tolist() == pytest.approx([1, 1])


@pytest.fixture(scope="module")
def simulated(demo):
    """The demo's customers, with their values under its true process: at its true costs, and levelled."""
    customers = demo.query("FROM customers JOIN customer_values USING (customer_id) ORDER BY customer_id")
    settings, cars = load_study(demo.extracts / "study.yaml").customers, true_cars(customers, demo.truth)
    truths = true_values(customers, cars, settings)
    return customers.join(truths).join(cars[["vehicle_age", "bonus_malus"]], on="customer_id")


def test_the_demos_interval_holds_the_value_of_its_true_process(demo, simulated):
    book = demo.query("FROM non_life_totals WHERE product = 'all'").iloc[0]
    assert book["value"] == pytest.approx(simulated["non_life_value"].sum())
    assert book["lower"] < simulated["true"].sum() < book["upper"]
    assert book["cost_error"] < 0.05


def test_the_demos_values_agree_with_a_simulation_of_its_true_process_at_the_same_cost_level(simulated):
    assert simulated["non_life_value"].sum() == pytest.approx(simulated["levelled"].sum(), rel=0.04)
    assert simulated["non_life_value"].corr(simulated["true"], "spearman") > 0.85
    for groups in (
        simulated["products"],
        simulated["age"] // 15,
        simulated["tenure"] <= 1,
        simulated["vehicle_age"] < 8,
        simulated["bonus_malus"] > 0.5,
    ):
        by_group = simulated.groupby(groups)
        means = by_group[["non_life_value", "levelled"]].mean()[by_group.size() > 1000]
        assert means["non_life_value"].tolist() == pytest.approx(means["levelled"].tolist(), rel=0.08)


def test_among_savers_with_one_guarantee_the_largest_fifth_is_worth_five_times_the_smallest(demo):
    """The largest savers are the oldest, with the dearest guarantees, so over them all the gap is less."""
    savers = pd.read_csv(demo.extracts / "savings.csv").merge(demo.query("FROM customer_values"))

    def spread(rows):
        fifths = rows["life_value"].groupby(pd.qcut(rows["reserve"], 5, labels=False)).mean()
        return fifths[4] / fifths[0]

    assert min(spread(rows) for _, rows in savers.groupby("guaranteed_rate")) > 5
    assert spread(savers) > 4
