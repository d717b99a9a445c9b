"""The steps that design the next price test."""

import pandas as pd

from pricing_pipeline.stages.demand import schemas
from pricing_pipeline.stages.demand.assets.offers import NO_ROWS
from pricing_pipeline.stages.demand.settings import PriceTest, Study
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import table


@table(schemas.PriceTestDesigns, reads=("demand",))
def price_test_designs(
    renewals: Staged,
    upcoming_renewals: Staged | None,
    policy_elasticities: Staged,
    study: Study,
    db: Connection,
) -> pd.DataFrame:
    """The size and cost of a test that would measure the elasticity as precisely as wanted."""
    from pricing_pipeline.stages.demand import price_tests

    retention = 1 - renewals.frame(["lapsed"])["lapsed"].mean()
    if not 0 < retention < 1:
        return NO_ROWS
    values = {"retention": retention, "elasticity": price_tests.PLANNING_ELASTICITY}
    offers = Query(
        "demand/test_offers", values, {"offers": (upcoming_renewals or renewals).output.name}
    ).frame(db)
    available = len(offers) if upcoming_renewals else offers["year"].value_counts(dropna=False).max()
    return price_tests.designs(offers, retention, available, study.demand.price_test or PriceTest())


@table(schemas.PriceTestArms, reads=("demand", "seed"))
def price_test_arms(
    upcoming_renewals: Staged, price_test_designs: pd.DataFrame, study: Study, log: Log
) -> Query | pd.DataFrame:
    """The upcoming offers' arms in the next price test."""
    if price_test_designs.empty:
        return NO_ROWS
    design = next(price_test_designs[price_test_designs["chosen"]].itertuples())
    if design.share_of_offers > 1:
        log.warn(
            "demand.price_test: even with every upcoming offer in the test, the standard error will be "
            f"{design.std_error * design.share_of_offers**0.5:.2f}. Widen the gap, or test for longer."
        )
    return Query(
        "demand/price_test_arms", {"seed": study.seed, "share": design.share_of_offers, "gap": design.gap}
    )
