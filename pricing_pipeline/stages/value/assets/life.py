"""The steps that value the savings fund, and share it among model points."""

from typing import TYPE_CHECKING

import pandas as pd

from pricing_pipeline.stages.value.life import inputs as life_inputs
from pricing_pipeline.stages.value.life import martingales
from pricing_pipeline.stages.value.life import schemas as life
from pricing_pipeline.stages.value.life.scenarios import Economy, generate, scenario_table
from pricing_pipeline.stages.value.mortality import Mortality
from pricing_pipeline.stages.value.settings import Study
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection
from pricing_pipeline.warehouse.steps import Check, table

if TYPE_CHECKING:
    from pricing_pipeline.stages.value.life.fund import Fund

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


@table(life.ModelPoints, life.SavingsHolders, reads=("savings",), working=(life.SavingsHolders,))
def model_points(
    death_rates: pd.DataFrame, study: Study, db: Connection, audit: Audit, log: Log
) -> tuple[pd.DataFrame, ...]:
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
def economic_scenarios(study: Study, db: Connection, audit: Audit, log: Log) -> tuple[pd.DataFrame, ...]:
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
) -> tuple[pd.DataFrame, ...]:
    """Values the fund, today and in each later year."""
    from pricing_pipeline.stages.value.life import valuation

    model = _fund(model_points, death_rates, economic_scenarios, zero_curve, study)
    by_year = valuation.vif_by_year(*model)
    log.figure("vif", by_year["vif"][0])
    return by_year, valuation.leak_tests(*model), valuation.central_projection(*model)


@table(life.SaverValues, reads=("savings",), working=(life.SaverValues,))
def saver_values(
    savings_holders: pd.DataFrame,
    model_points: pd.DataFrame,
    death_rates: pd.DataFrame,
    economic_scenarios: pd.DataFrame,
    zero_curve: pd.DataFrame,
    study: Study,
) -> pd.DataFrame:
    """What sets each saver apart from the others of their model point."""
    from pricing_pipeline.stages.value.life import savers

    assert study.savings
    economy = Economy.from_tables(economic_scenarios, zero_curve, study.savings)
    mortality = Mortality.from_table(death_rates)
    return savers.saver_values(savings_holders, model_points, mortality, economy, study.savings)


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
    from pricing_pipeline.stages.value.life.shapley import allocate_batch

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
) -> tuple[pd.DataFrame, ...]:
    """Shares the VIF among the model points in three ways, and predicts the shares of later years."""
    from pricing_pipeline.stages.value.life.fund import aged_funds
    from pricing_pipeline.stages.value.life.weights import allocate

    funds = aged_funds(*_fund(model_points, death_rates, economic_scenarios, zero_curve, study))
    allocation = allocate(funds, vif["vif"].to_numpy(), shapley_batches)
    log.note(*allocation.notes)
    log.warn(*allocation.warnings)
    return allocation.weights, allocation.backtest


def _fund(
    points: pd.DataFrame,
    death_rates: pd.DataFrame,
    scenarios: pd.DataFrame,
    curve: pd.DataFrame,
    study: Study,
) -> "tuple[Fund, Economy]":
    from pricing_pipeline.stages.value.life.fund import open_fund

    assert study.savings
    fund = open_fund(points, Mortality.from_table(death_rates), study.savings)
    return fund, Economy.from_tables(scenarios, curve, study.savings)
