"""This stage's part of the graph. Modules that load numba, lifelines or statsmodels are imported on use."""

from typing import TYPE_CHECKING

import pandas as pd
import pyarrow
import pyarrow.parquet as pq

from pricing_pipeline.value import inputs, schemas
from pricing_pipeline.value.attributes import HELD, NOT_HELD, Attribute
from pricing_pipeline.value.break_even import break_even_years, released_per_policy
from pricing_pipeline.value.life import inputs as life_inputs
from pricing_pipeline.value.life import martingales
from pricing_pipeline.value.life import schemas as life
from pricing_pipeline.value.life.scenarios import Economy, generate, scenario_table
from pricing_pipeline.value.mortality import Mortality
from pricing_pipeline.value.non_life import inputs as non_life_inputs
from pricing_pipeline.value.non_life import projection
from pricing_pipeline.value.non_life import schemas as non_life
from pricing_pipeline.value.non_life.margins import margin_table
from pricing_pipeline.value.non_life.sensitivities import sensitivities
from pricing_pipeline.value.non_life.settings import NEW_UP_TO_TENURE
from pricing_pipeline.value.non_life.states import Chain
from pricing_pipeline.value.segments import value_by_segment
from pricing_pipeline.value.settings import Study
from pricing_pipeline.value.survival import schemas as survival
from pricing_pipeline.value.survival.inputs import read_durations
from pricing_pipeline.value.survival.settings import EPISODE_YEARS
from pricing_pipeline.warehouse.log import Audit, Log, stack
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Check, Step, table

if TYPE_CHECKING:
    from pricing_pipeline.value.life.fund import Fund

Frames = tuple[pd.DataFrame, ...]

# Break-even is itself a model's output, which more rows would describe no better.
MOST_IN_BREAK_EVEN_MODELS = 100_000

MARTINGALES = Check(
    "martingales",
    life.MartingaleTests,
    "Deflated prices keep their value, within Monte Carlo error.",
    martingales.failing,
    blocking=True,
)
NO_LEAK = Check(
    "no_leak",
    life.LeakTests,
    "The opening market value equals the best estimate, profits and taxes.",
    lambda tests: tests[tests["leak"].abs() > tests["tolerance"]],
    blocking=True,
)


@table(schemas.DeathRates, reads=("life_tables", "valuation_date"), working=(schemas.DeathRates,))
def death_rates(study: Study, db: Connection, audit: Audit, log: Log) -> pd.DataFrame:
    """Reads the life tables, along each generation."""
    return inputs.read_death_rates(study.life_tables, study.valuation_date, db, audit, log)


@table(non_life.Customers, reads=("customers",))
def customers(
    death_rates: pd.DataFrame | None, study: Study, db: Connection, audit: Audit, log: Log
) -> Query:
    """Reads today's customers and their products."""
    assert study.customers
    return non_life_inputs.read_customers(study.customers, death_rates, db, audit, log)


@table(non_life.CustomerTransitions, reads=("customers",))
def customer_transitions(
    customers: Staged, death_rates: pd.DataFrame | None, study: Study, db: Connection, audit: Audit, log: Log
) -> pd.DataFrame:
    """Estimates the yearly moves between sets of products, or checks those given."""
    assert study.customers
    return non_life_inputs.read_transitions(
        study.customers, Mortality.from_table(death_rates), db, audit, log
    )


@table(
    non_life.NonLifeMargins,
    non_life.NonLifeProjection,
    non_life.ValueSensitivities,
    non_life.NonLifeValues,
    reads=("customers",),
    working=(non_life.NonLifeValues,),
)
def non_life_margins(
    customers: Staged,
    customer_transitions: pd.DataFrame,
    death_rates: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pyarrow.Table]:
    """Projects the model points through the chain, and values each customer's non-life products."""
    book = _book(customers, customer_transitions, death_rates, study)
    flows = projection.project(book)
    values = projection.customer_values(book, flows)
    log.figure("non_life_value", values.sum())
    return (
        margin_table(book.means, book.chain, book.settings),
        projection.projection_table(book, flows),
        sensitivities(book, flows),
        customers.read(db).select("customer_id").to_arrow_table().append_column("non_life_value", [values]),
    )


@table(life.ModelPoints, life.SavingsHolders, reads=("savings",), working=(life.SavingsHolders,))
def model_points(death_rates: pd.DataFrame, study: Study, db: Connection, audit: Audit, log: Log) -> Frames:
    """Reads the savings, and groups policies into model points."""
    assert study.savings
    return life_inputs.read_savings(study.savings, death_rates, db, audit, log)


@table(
    life.EconomicScenarios,
    life.ZeroCurve,
    life.MartingaleTests,
    reads=("savings", "seed"),
    checks=(MARTINGALES,),
)
def economic_scenarios(study: Study, db: Connection, audit: Audit, log: Log) -> Frames:
    """Draws risk-neutral scenarios around the zero curve, or reads the user's, and tests them."""
    settings = study.savings
    assert settings
    curve = life_inputs.read_curve(settings, db, audit, log)
    discount, duration = curve["discount_factor"].to_numpy(), settings.assets.bond_duration
    if own := settings.scenarios.file:
        scenarios = life_inputs.read_scenarios(own, settings.years, db, audit, log)
    else:
        scenarios = generate(discount, settings.years, duration, settings.scenarios, study.seed)
    tests = martingales.martingale_tests(Economy(scenarios, discount, duration, antithetic=not own))
    if own:
        martingales.refuse_failures(tests)
    return scenario_table(scenarios), curve, tests


@table(life.Vif, life.LeakTests, life.FundProjection, reads=("savings",), checks=(NO_LEAK,))
def vif(
    model_points: pd.DataFrame,
    death_rates: pd.DataFrame,
    economic_scenarios: pd.DataFrame,
    zero_curve: pd.DataFrame,
    study: Study,
    log: Log,
) -> Frames:
    """Values the fund, today and in each later year."""
    from pricing_pipeline.value.life import valuation

    model = _fund(model_points, death_rates, economic_scenarios, zero_curve, study)
    by_year = valuation.vif_by_year(*model)
    log.figure("vif", by_year["vif"][0])
    return by_year, valuation.leak_tests(*model), valuation.central_projection(*model)


def _batches(study: Study) -> list[str]:
    assert study.savings
    return [f"batch {n}" for n in range(1, study.savings.weights.batches + 1)]


@table(life.ShapleyBatches, reads=("savings", "seed"), per=_batches, working=(life.ShapleyBatches,))
def shapley_batches(
    model_points: pd.DataFrame,
    death_rates: pd.DataFrame,
    economic_scenarios: pd.DataFrame,
    zero_curve: pd.DataFrame,
    study: Study,
    part: str,
) -> pd.DataFrame:
    """What each model point adds to the fund, on one batch of scenarios with a random stream of its own."""
    from pricing_pipeline.value.life.shapley import allocate_batch

    model = _fund(model_points, death_rates, economic_scenarios, zero_curve, study)
    return allocate_batch(*model, _batches(study).index(part), study.seed)


@table(life.VifWeights, life.WeightBacktest, reads=("savings",))
def vif_weights(
    vif: pd.DataFrame,
    shapley_batches: pd.DataFrame,
    model_points: pd.DataFrame,
    death_rates: pd.DataFrame,
    economic_scenarios: pd.DataFrame,
    zero_curve: pd.DataFrame,
    study: Study,
    log: Log,
) -> Frames:
    """Shares the VIF among the model points in three ways, and predicts the shares of later years."""
    from pricing_pipeline.value.life.fund import aged_funds
    from pricing_pipeline.value.life.weights import allocate

    funds = aged_funds(*_fund(model_points, death_rates, economic_scenarios, zero_curve, study))
    allocation = allocate(funds, vif["vif"].to_numpy(), shapley_batches)
    log.note(*allocation.notes)
    log.warn(*allocation.warnings)
    return allocation.weights, allocation.backtest


@table(schemas.SavingsHoldings)
def savings_holdings(
    savings_holders: Staged, model_points: Staged, customers: Staged | None, db: Connection, log: Log
) -> Query:
    """Finds each saver's model point: by identifier where there is one, else by sex and age."""
    query = Query("value/savings_holdings", shape={"customers": customers is not None})
    query.create(db, "holdings")
    found = Query("value/holding_counts", shape={"customers": customers is not None}).frame(db).iloc[0]
    if found["unknown_points"]:
        log.warn(
            f"{found['unknown_points']:,.0f} customers name a model point that is not in the fund or has no "
            "policies. They are matched by sex and age."
        )
    if customers and found["savers"] and found["savers"] == found["savers_alone"]:
        log.warn("No saver is among the customers. Check that the two files write identifiers alike.")
    if abs(found["policies_held"] - found["policies"]) > 0.5:
        log.note(
            f"Customers hold {found['policies_held']:,.0f} policies and the fund {found['policies']:,.0f}, "
            "so their life values do not add up to the VIF."
        )
    return query


@table(schemas.CustomerValues)
def customer_values(
    non_life_values: Staged | None,
    savings_holdings: Staged | None,
    vif_weights: Staged | None,
    model_points: Staged | None,
) -> Query:
    """Each customer's worth across non-life and life."""
    halves = {"non_life": non_life_values is not None, "life": savings_holdings is not None}
    return Query("value/customer_values", shape=halves)


@table(
    schemas.ValueSegments,
    schemas.ValueFits,
    schemas.ValueCoefficients,
    schemas.ValueResiduals,
    reads=("customers", "seed"),
)
def value_segments(
    customer_values: Staged,
    customers: Staged,
    savings_holdings: Staged | None,
    study: Study,
    db: Connection,
    log: Log,
) -> Frames:
    """Value by segment, and the GLM and LASSO that explain it."""
    from pricing_pipeline.value.drivers import explain_value

    settings, savings = study.customers, savings_holdings is not None
    assert settings
    drivers, groupings = settings.drivers(savings), settings.segments(savings)
    rows = _described("customer_values", customers, [*drivers, *groupings], savings, db)
    explained = explain_value(rows, drivers, study.seed)
    log.note(*explained.notes)
    segments = value_by_segment(rows, groupings)
    return segments, explained.fits, explained.coefficients, explained.residuals


@table(schemas.BreakEven, reads=("customers",))
def break_even(
    customers: Staged,
    customer_transitions: pd.DataFrame,
    death_rates: pd.DataFrame | None,
    savings_holdings: Staged | None,
    vif_weights: pd.DataFrame | None,
    model_points: pd.DataFrame | None,
    zero_curve: pd.DataFrame | None,
    study: Study,
    db: Connection,
) -> pd.DataFrame:
    """The year in which each new customer has paid back, without their savings and with them."""
    book = _book(customers, customer_transitions, death_rates, study)
    new = customers.read(db).filter(f"tenure <= {NEW_UP_TO_TENURE}").select("customer_id")
    holdings = released = None
    if savings_holdings:
        theirs = savings_holdings.read(db).join(new, "customer_id", "semi")
        holdings = theirs.order("customer_id, model_point").df()
        released = released_per_policy(vif_weights, model_points, zero_curve, book.settings.years)
    found = break_even_years(book, new.df()["customer_id"].to_numpy(), holdings, released)
    return stack(found, empty(schemas.BreakEven))


@table(survival.Durations, reads=("durations",))
def durations(study: Study, db: Connection, audit: Audit) -> Query:
    """Reads the times to an event."""
    assert study.durations
    return read_durations(study.durations, db, audit)


@table(
    survival.SurvivalCurves,
    survival.SurvivalTests,
    survival.HazardRatios,
    reads=("customers", "durations", "seed"),
)
def survival_curves(
    break_even: Staged | None,
    customers: Staged | None,
    savings_holdings: Staged | None,
    durations: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> Frames:
    """Kaplan-Meier curves and Cox models, of the time to break even and of the user's durations."""
    from pricing_pipeline.value.survival.analysis import analyse, tables_of

    found = {}
    if break_even and customers and study.customers:
        savings = savings_holdings is not None
        factors = study.customers.break_even_factors(savings)
        described = _described("break_even", customers, factors, savings, db)
        for basis, rows in described.groupby("basis", observed=True):
            title = f"Break-even, {basis.replace('_', '-')} basis"
            found[basis] = analyse(title, rows, factors, EPISODE_YEARS, MOST_IN_BREAK_EVEN_MODELS, study.seed)
    if own := study.durations:
        found["durations"] = analyse("durations", durations, own.attributes, own.episode)
    for analysis in found.values():
        log.note(*analysis.notes)
        log.warn(*analysis.warnings)
    return tables_of(found)


def _book(
    customers: Staged, transitions: pd.DataFrame, death_rates: pd.DataFrame | None, study: Study
) -> projection.Book:
    settings = study.customers
    assert settings
    rows, chain = (
        customers.frame(projection.columns_needed(settings)),
        Chain.from_table(transitions, settings),
    )
    return projection.open_book(rows, chain, Mortality.from_table(death_rates), settings)


def _fund(
    points: pd.DataFrame,
    death_rates: pd.DataFrame,
    scenarios: pd.DataFrame,
    curve: pd.DataFrame,
    study: Study,
) -> "tuple[Fund, Economy]":
    from pricing_pipeline.value.life.fund import open_fund

    assert study.savings
    fund = open_fund(points, Mortality.from_table(death_rates), study.savings)
    return fund, Economy.from_tables(scenarios, curve, study.savings)


def _described(
    outcome: str, customers: Staged, attributes: list[Attribute], savings: bool, db: Connection
) -> pd.DataFrame:
    """The rows of `customer_values` or `break_even`, with their customers' attributes."""
    shape = {"outcome": outcome, "savings": savings}
    frame = Query("value/outcomes", {"held": HELD, "not_held": NOT_HELD}, shape).compact_frame(db)
    places = frame.pop("place").to_numpy()
    # A column at a time, with text as codes, keeps a book of millions small.
    with pq.ParquetFile(customers.path, read_dictionary=customers.columns) as file:
        for name in (a.name for a in attributes if a.name not in frame):
            frame[name] = file.read([name])[name].take(places).to_pandas()
    return frame


def steps(study: Study) -> list[Step]:
    people, fund = study.customers, study.savings
    savers = fund and (people or fund.columns.customer_id)
    newcomers = people and people.columns.tenure
    wanted: list[tuple[object, list[Step]]] = [
        (study.life_tables, [death_rates]),
        (people, [customers, customer_transitions, non_life_margins]),
        (fund, [model_points, economic_scenarios, vif, shapley_batches, vif_weights]),
        (savers, [savings_holdings]),
        (people or savers, [customer_values]),
        (people, [value_segments]),
        (newcomers, [break_even]),
        (study.durations, [durations]),
        (newcomers or study.durations, [survival_curves]),
    ]
    return [step for condition, some in wanted if condition for step in some]
