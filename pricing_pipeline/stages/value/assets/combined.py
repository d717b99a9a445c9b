"""The steps that join the two halves, customer by customer, and analyse the result."""

from collections.abc import Mapping

import pandas as pd
import pyarrow.parquet as pq

from pricing_pipeline.stages.value import schemas
from pricing_pipeline.stages.value.assets.non_life import of_book, open_book, projected_rows
from pricing_pipeline.stages.value.attributes import HELD, NOT_HELD, Attribute
from pricing_pipeline.stages.value.break_even import break_even_years, released_by_point
from pricing_pipeline.stages.value.non_life.settings import NEW_UP_TO_TENURE
from pricing_pipeline.stages.value.segments import value_by_segment
from pricing_pipeline.stages.value.settings import Study
from pricing_pipeline.stages.value.survival import schemas as survival
from pricing_pipeline.stages.value.survival.inputs import read_durations
from pricing_pipeline.stages.value.survival.settings import EPISODE_YEARS
from pricing_pipeline.warehouse.log import Audit, Log, stack
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import table

# Break-even is itself a model's output, which more rows would describe no better.
MOST_IN_BREAK_EVEN_MODELS = 100_000


@table(schemas.SavingsHoldings)
def savings_holdings(
    saver_values: Staged,
    model_points: Staged,
    customers: Staged | None,
    db: Connection,
    log: Log,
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
    saver_values: Staged | None,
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
) -> tuple[pd.DataFrame, ...]:
    """Value by segment, and the GLM and LASSO that explain it."""
    from pricing_pipeline.stages.value.drivers import explain_value

    settings, savings = study.customers, savings_holdings is not None
    assert settings
    drivers, groupings = settings.drivers(savings), settings.segments(savings)
    rows = _described("customer_values", customers, [*drivers, *groupings], savings, db)
    explained = explain_value(rows, drivers, study.seed)
    log.note(*explained.notes)
    segments = value_by_segment(rows, groupings)
    return segments, explained.fits, explained.coefficients, explained.residuals


@table(schemas.BreakEven, reads=("customers",), gathers=of_book)
def break_even(
    customers: Staged,
    staged: Mapping[str, Staged],
    savings_holdings: Staged | None,
    vif_weights: pd.DataFrame | None,
    zero_curve: pd.DataFrame | None,
    study: Study,
    db: Connection,
) -> pd.DataFrame:
    """The year in which each new customer has paid back, without their savings and with them."""
    book = open_book(projected_rows(staged, study), staged, study)
    new = customers.read(db).filter(f"tenure <= {NEW_UP_TO_TENURE}").select("customer_id")
    holdings = released = None
    if savings_holdings:
        theirs = savings_holdings.read(db).join(new, "customer_id", "semi")
        holdings = theirs.order("customer_id, model_point").df()
        released = released_by_point(vif_weights, zero_curve, book.settings.years)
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
) -> tuple[pd.DataFrame, ...]:
    """Kaplan-Meier curves and Cox models, of the time to break even and of the user's durations."""
    from pricing_pipeline.stages.value.survival.analysis import analyse, tables_of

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
