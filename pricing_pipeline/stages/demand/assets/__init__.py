"""The demand stage's part of the graph."""

from pricing_pipeline.stages.demand.assets.elasticities import (
    demand_draws,
    elasticity_tables,
    policy_elasticities,
    retention_by_period,
)
from pricing_pipeline.stages.demand.assets.lapses import (
    lapse_fit,
    lapse_model,
    scores_of_contracts,
    scores_of_offers,
)
from pricing_pipeline.stages.demand.assets.price_tests import price_test_arms, price_test_designs
from pricing_pipeline.stages.demand.settings import Study
from pricing_pipeline.warehouse.steps import Step


def steps(study: Study) -> list[Step]:
    if study.renewals is None:
        return []
    found = [
        lapse_fit,
        lapse_model,
        elasticity_tables,
        policy_elasticities,
        demand_draws,
        retention_by_period,
        price_test_designs,
        *[scores_of_contracts if study.contracts else scores_of_offers] * study.needs_lapse_scores,
    ]
    return [*found, price_test_arms] if study.demand.price_test and study.has_upcoming_renewals else found
