"""Reads the savings, the zero curve and the user's scenarios."""

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import read_input
from pricing_pipeline.reading.columns import Kind
from pricing_pipeline.stages.value.inputs import check_lives, role_columns, set_aside_repeats, settle
from pricing_pipeline.stages.value.life.curve import discount_factors
from pricing_pipeline.stages.value.life.model_points import AMOUNTS, group_points, name_points
from pricing_pipeline.stages.value.life.scenarios import INDICES, Scenarios, scenarios_from
from pricing_pipeline.stages.value.life.settings import FEWEST_SCENARIOS, Savings, ScenarioFile
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection

SAVINGS_ROLES: dict[str, Kind] = {
    **dict.fromkeys(("model_point", "customer_id", "sex"), "text"),
    **dict.fromkeys(("age", "tenure", "guaranteed_rate", *AMOUNTS), "number"),
}
WHEN_ABSENT = {"policies": 1, "tenure": 0, "contributions": 0, "guaranteed_rate": 0}
# Past these, a rate was most likely written in percent.
HIGHEST_GUARANTEE, HIGHEST_RATE, UNUSUAL_RATE = 0.1, 0.5, 0.15
IN_PERCENT = "is out of range: write 0.025 for 2.5%"


def read_savings(
    settings: Savings, death_rates: pd.DataFrame, db: Connection, audit: Audit, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The model points, and who holds their policies."""
    may_be_blank = ["customer_id", "sex", "contributions"]
    columns = role_columns(settings.columns, "savings", SAVINGS_ROLES, may_be_blank)
    reading = read_input(db, "savings_read", settings, columns, "savings")
    check_lives(reading, death_rates, log)
    for name in (*AMOUNTS, "tenure"):
        reading.set_aside(f'"{getattr(settings.columns, name)}" is negative', f"{name} < 0", name)
    reading.set_aside(
        f"the guaranteed rate {IN_PERCENT}", f"abs(guaranteed_rate) > {HIGHEST_GUARANTEE}", "guaranteed_rate"
    )
    settle(reading, audit, ["reserve"])
    lost, reserves = db.sql(
        "SELECT count(*), coalesce(sum(reserve), 0) FROM savings_read WHERE _reason IS NOT NULL"
    ).fetchall()[0]
    if lost:
        log.warn(f"savings: the VIF leaves out {lost:,} rows set aside, with reserves of {reserves:,.0f}.")

    rows = reading.frame("_row", "_file", "_line").fillna(WHEN_ABSENT)
    rows["model_point"] = name_points(rows, settings)
    kinds = rows.assign(
        age=rows["age"].astype(int),
        tenure=rows["tenure"].clip(upper=max(settings.surrenders.structural)).astype(int),
    ).groupby(["customer_id", "model_point", "age", "tenure"], as_index=False, sort=False, dropna=False)
    holders = kinds[list(AMOUNTS)].sum()
    return group_points(rows), holders


def read_curve(settings: Savings, db: Connection, audit: Audit, log: Log) -> pd.DataFrame:
    source, setting = settings.curve, "savings.curve"
    columns = role_columns(source.columns, setting, {"maturity": "number", "rate": "number"})
    reading = read_input(db, "curve_read", source, columns, setting)
    reading.set_aside("the maturity is negative", "maturity < 0", "maturity")
    reading.set_aside("a rate at maturity 0 discounts nothing", "maturity = 0", "maturity", by_design=True)
    reading.set_aside(f"the rate {IN_PERCENT}", f"abs(rate) > {HIGHEST_RATE}", "rate")
    set_aside_repeats(reading, "the maturity appears earlier", "maturity")
    settle(reading, audit)
    curve = reading.frame()
    if (highest := curve["rate"].abs().max()) > UNUSUAL_RATE:
        log.warn(f"{setting}: a rate of {highest:g} is read as {highest:.0%} a year. Is it in percent?")
    years = settings.years + settings.assets.bond_duration
    discount, longest = discount_factors(curve, years), curve["maturity"].max()
    if longest < years:
        (log.warn if longest < settings.years else log.note)(
            f"{setting} ends at {longest:g} years, and the horizon of {settings.years} with the bonds' "
            f"duration needs {years}. Its last forward rate, {discount[-2] / discount[-1] - 1:.2%}, is "
            "carried on."
        )
    return pd.DataFrame({"year": np.arange(years + 1), "discount_factor": discount})


def read_scenarios(source: ScenarioFile, years: int, db: Connection, audit: Audit, log: Log) -> Scenarios:
    setting = "savings.scenarios.file"
    kinds: dict[str, Kind] = {"scenario": "text", "year": "integer"}
    kinds |= dict.fromkeys(("deflator", "long_rate", *INDICES), "number")
    reading = read_input(db, "scenarios_read", source, role_columns(source.columns, setting, kinds), setting)
    reading.set_aside("the year is negative", "year < 0", "year")
    for name in ("deflator", *INDICES):
        reading.set_aside(f"the {name.replace('_', ' ')} is not positive", f"{name} <= 0", name)
    reading.set_aside(f"the long rate {IN_PERCENT}", "abs(long_rate) >= 1", "long_rate")
    set_aside_repeats(reading, "the scenario has this year earlier", "scenario", "year")
    settle(reading, audit)
    rows = reading.frame()
    lengths = (rows["year"] <= years).groupby(rows["scenario"], sort=False).sum()
    if (short := lengths[lengths <= years]).size:
        seen = set(rows["year"][rows["scenario"] == short.index[0]])
        raise InputError(
            f'{setting}: scenario "{short.index[0]}" lacks year {min(set(range(years + 1)) - seen)}. '
            f"Give every year from 0 to {years}, or shorten savings.years."
        )
    if len(lengths) < 2:
        raise InputError(f"{setting}: one scenario cannot value a guarantee. Give several.")
    if len(lengths) < FEWEST_SCENARIOS:
        log.warn(f"{setting}: {len(lengths)} scenarios are too few to value guarantees or test martingales.")
    return scenarios_from(rows.assign(scenario=pd.factorize(rows["scenario"])[0])[rows["year"] <= years])
