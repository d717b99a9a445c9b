"""Death rates along each generation, by sex and by age at the valuation date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.value.common_settings import MOST_YEARS

OLDEST_AGE = 130


def rates_by_age_today(table: pd.DataFrame, valuation_year: int | None) -> pd.DataFrame:
    """One life table as `age` today, `year` ahead and `rate`. Nobody outlives the table.

    A generation that the table lacks borrows the nearest one. `table` has `birth_year` (blank if one table
    serves all), `age`, `survivors`, `_file` and `_line`.
    """
    generations, by_age = _rates(table.fillna({"birth_year": 0}))
    age, ahead = np.arange(OLDEST_AGE + 1), np.arange(MOST_YEARS)
    generational = valuation_year is not None and table["birth_year"].notna().any()
    born = (valuation_year or 0) - age if generational else np.zeros(len(age))
    nearest = np.abs(generations - born[:, None]).argmin(axis=1)
    rates = by_age[nearest[:, None], age[:, None] + ahead]
    known = ~np.isnan(rates[:, 0])
    if not known.any():
        raise InputError(f"{table['_file'].iloc[0]}: the life table has no survivors at today's ages.")
    columns = {
        "age": age[known].repeat(MOST_YEARS),
        "year": np.tile(ahead, known.sum()),
        "rate": np.nan_to_num(rates[known], nan=1).ravel(),
        "borrowed": (generations[nearest] != born)[known].repeat(MOST_YEARS),
    }
    return pd.DataFrame(columns)


def _rates(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The generations, and the rate of each at each age, with gaps where nobody is tabulated."""
    generations = np.unique(table["birth_year"])
    rows = table.sort_values(["birth_year", "age", "_line"])
    rows = rows[rows.groupby("birth_year")["survivors"].cumsum() > 0]
    steps = rows.groupby("birth_year")[["age", "survivors"]].diff()
    for fault, problem in (
        (steps["age"].fillna(1) != 1, "does not follow the age before it. Give each age once a generation"),
        (steps["survivors"] > 0, "has more survivors than the age before it. Give survivors, not rates"),
    ):
        if fault.any():
            row = rows[fault].iloc[0]
            raise InputError(f"{row['_file']}, line {row['_line']:,}: age {row['age']} {problem}.")
    alive = np.zeros((len(generations), OLDEST_AGE + MOST_YEARS + 1))
    alive[np.searchsorted(generations, rows["birth_year"]), rows["age"].astype(int)] = rows["survivors"]
    return generations, 1 - alive[:, 1:] / np.where(alive[:, :-1] > 0, alive[:, :-1], np.nan)


@dataclass(frozen=True)
class Mortality:
    sexes: list[str]
    rates: np.ndarray
    """By table, age today and year ahead. The last table is the mean of the others, for an unknown sex."""

    @classmethod
    def from_table(cls, death_rates: pd.DataFrame | None) -> "Mortality":
        """With no table, nobody dies."""
        if death_rates is None:
            return cls([], np.zeros((1, OLDEST_AGE + 1, MOST_YEARS)))
        table, sexes = pd.factorize(death_rates["sex"], sort=True)
        rates = np.ones((len(sexes), OLDEST_AGE + 1, MOST_YEARS))
        rates[table, death_rates["age"], death_rates["year"]] = death_rates["rate"]
        return cls(list(sexes), np.concatenate([rates, rates.mean(axis=0, keepdims=True)]))

    def table_of(self, sex: pd.Series) -> np.ndarray:
        return pd.Index(self.sexes, dtype=object).get_indexer(sex) % len(self.rates)
