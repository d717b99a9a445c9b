"""This stage's part of the graph. Modules that load numba or statsmodels are imported on use."""

from pricing_pipeline.stages.value.assets import combined, customers, life, non_life
from pricing_pipeline.stages.value.assets.mortality import death_rates
from pricing_pipeline.stages.value.settings import Study
from pricing_pipeline.warehouse.steps import Step


def steps(study: Study) -> list[Step]:
    people, fund = study.customers, study.savings
    savers = fund and (people or fund.columns.customer_id)
    newcomers = people and people.has_tenure
    wanted: list[tuple[object, list[Step]]] = [
        (study.life_tables, [death_rates]),
        (people, [*customers.steps(study), non_life.non_life_margins]),
        (people and people.linked, [non_life.policy_stakes]),
        (
            fund,
            [life.model_points, life.economic_scenarios, life.vif, life.shapley_batches, life.vif_weights],
        ),
        (savers, [life.saver_values, combined.savings_holdings]),
        (people or savers, [combined.customer_values]),
        (people, [combined.value_segments]),
        (newcomers, [combined.break_even]),
        (study.durations, [combined.durations]),
        (newcomers or study.durations, [combined.survival_curves]),
    ]
    return [step for condition, some in wanted if condition for step in some]
