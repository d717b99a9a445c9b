"""The steps that value the savings fund, and share it among model points."""

from collections.abc import Mapping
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
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Check, Step, table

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


def _of_fund(step: Step) -> bool:
    """The steps whose tables `_model` reads."""
    return step.name in ("death_rates", "model_points", "economic_scenarios")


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


@table(life.Vif, life.LeakTests, life.FundProjection, reads=("savings",), checks=(NO_LEAK,), gathers=_of_fund)
def vif(
    staged: Mapping[str, Staged],
    study: Study,
    log: Log,
) -> tuple[pd.DataFrame, ...]:
    """Values the fund, today and in each later year."""
    from pricing_pipeline.stages.value.life import valuation

    model = _fund(staged, study)
    by_year = valuation.vif_by_year(*model)
    log.figure("vif", by_year["vif"][0])
    return by_year, valuation.leak_tests(*model), valuation.central_projection(*model)


@table(life.SaverValues, reads=("savings",), working=(life.SaverValues,), gathers=_of_fund)
def saver_values(
    savings_holders: pd.DataFrame,
    staged: Mapping[str, Staged],
    study: Study,
) -> pd.DataFrame:
    """What sets each saver apart from the others of their model point."""
    from pricing_pipeline.stages.value.life import savers

    assert study.savings
    return savers.saver_values(savings_holders, *_model(staged, study), study.savings)


def _batches(study: Study) -> list[str]:
    assert study.savings
    return [f"batch {n}" for n in range(1, study.savings.weights.batches + 1)]


@table(
    life.ShapleyBatches,
    reads=("savings", "seed"),
    per=_batches,
    working=(life.ShapleyBatches,),
    gathers=_of_fund,
)
def shapley_batches(
    staged: Mapping[str, Staged],
    study: Study,
    part: str,
) -> pd.DataFrame:
    """What each model point adds to the fund, on one batch of scenarios with a random stream of its own."""
    from pricing_pipeline.stages.value.life.shapley import allocate_batch

    model = _fund(staged, study)
    return allocate_batch(*model, _batches(study).index(part), study.seed)


@table(life.VifWeights, life.WeightBacktest, reads=("savings",), gathers=_of_fund)
def vif_weights(
    vif: pd.DataFrame,
    shapley_batches: pd.DataFrame,
    staged: Mapping[str, Staged],
    study: Study,
    log: Log,
) -> tuple[pd.DataFrame, ...]:
    """Shares the VIF among the model points in three ways, and predicts the shares of later years."""
    from pricing_pipeline.stages.value.life.fund import aged_funds
    from pricing_pipeline.stages.value.life.weights import allocate

    funds = aged_funds(*_fund(staged, study))
    allocation = allocate(funds, vif["vif"].to_numpy(), shapley_batches)
    log.note(*allocation.notes)
    log.warn(*allocation.warnings)
    return allocation.weights, allocation.backtest


def _model(staged: Mapping[str, Staged], study: Study) -> tuple[pd.DataFrame, Mortality, Economy]:
    assert study.savings
    economy = Economy.from_tables(
        staged["economic_scenarios"].frame(), staged["zero_curve"].frame(), study.savings
    )
    return staged["model_points"].frame(), Mortality.from_table(staged["death_rates"].frame()), economy


def _fund(staged: Mapping[str, Staged], study: Study) -> "tuple[Fund, Economy]":
    from pricing_pipeline.stages.value.life.fund import open_fund

    assert study.savings
    points, mortality, economy = _model(staged, study)
    return open_fund(points, mortality, study.savings), economy
