"""Death rates along each generation, by sex and by age at the valuation date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.value.common_settings import MOST_YEARS

OLDEST_AGE = 130


def rates_by_age_today(table: pd.DataFrame, valuation_year: int | None) -> pd.DataFrame:
    """One life table as `age` today, `year` ahead and `rate`. Nobody outlives the table.

    A generation that the table lacks borrows the nearest one. `table` has `birth_year` (blank if one table
    serves all), `age`, `survivors`, `_file` and `_line`.
    """
    by_birth = {born: _rates(rows) for born, rows in table.fillna({"birth_year": 0}).groupby("birth_year")}
    generations = np.array(list(by_birth))
    generational = valuation_year is not None and table["birth_year"].notna().any()
    rows = []
    for age in range(OLDEST_AGE + 1):
        born = (valuation_year or 0) - age if generational else 0
        nearest = generations[np.abs(generations - born).argmin()]
        rates = by_birth[nearest][age : age + MOST_YEARS]
        if not np.isnan(rates[0]):
            ahead = {"age": age, "year": np.arange(MOST_YEARS), "rate": np.nan_to_num(rates, nan=1)}
            rows.append(pd.DataFrame(ahead | {"borrowed": nearest != born}))
    if not rows:
        raise InputError(f"{table['_file'].iloc[0]}: the life table has no survivors at any age.")
    return pd.concat(rows, ignore_index=True)


def _rates(generation: pd.DataFrame) -> np.ndarray:
    """The rate at each age, with gaps where nobody is tabulated."""
    rows = generation.sort_values(["age", "_line"])
    rows = rows[rows["survivors"].cumsum() > 0]
    for fault, problem in (
        (
            rows["age"].diff().fillna(1) != 1,
            "does not follow the age before it. Give each age once in each birth_year",
        ),
        (
            rows["survivors"].diff() > 0,
            "has more survivors than the age before it. Give survivors, not rates",
        ),
    ):
        if fault.any():
            row = rows[fault].iloc[0]
            raise InputError(f"{row['_file']}, line {row['_line']:,}: age {row['age']} {problem}.")
    alive = np.zeros(OLDEST_AGE + MOST_YEARS + 1)
    alive[rows["age"].to_numpy(dtype=int)] = rows["survivors"]
    return 1 - np.divide(alive[1:], alive[:-1], out=np.full(len(alive) - 1, np.nan), where=alive[:-1] > 0)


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
