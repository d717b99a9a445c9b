"""Reads the life tables, and holds the people of other inputs against them."""

from collections.abc import Collection, Mapping
from datetime import date, timedelta

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import Column, Reading, read_input
from pricing_pipeline.reading.columns import Kind
from pricing_pipeline.sql_text import identifier
from pricing_pipeline.stages.value.attributes import Attribute
from pricing_pipeline.stages.value.common_settings import LifeTable
from pricing_pipeline.stages.value.mortality import OLDEST_AGE, rates_by_age_today
from pricing_pipeline.study.settings import Settings
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection

# Someone aged x in whole years was born, on average, x and a half years ago.
HALF_A_YEAR = timedelta(days=182)
# A table in which more than this share reaches its last age has been cut short.
MOST_AT_LAST_AGE = 0.02


def role_columns(
    roles: Settings, setting: str, kinds: Mapping[str, Kind], may_be_blank: Collection[str] = ()
) -> list[Column]:
    """A role with no column is all blank. So is one that may be blank, if its default column is absent."""
    return [
        Column(
            role,
            getattr(roles, role),
            kind,
            f"{setting}.columns.{role}",
            required=role not in may_be_blank,
            may_be_absent=role in may_be_blank and role not in roles.model_fields_set,
        )
        for role, kind in kinds.items()
    ]


def attribute_columns(attributes: list[Attribute]) -> list[Column]:
    """Named by position, so that no name of the user's can clash with the reader's own."""
    return [
        Column(f"factor_{n}", a.header, "number" if a.numeric else "text", a.setting)
        for n, a in enumerate(attributes)
    ]


def count(reading: Reading, where: str = "true") -> int:
    """The kept rows that meet a SQL condition."""
    rows = f"SELECT count(*) FROM {identifier(reading.table)} WHERE _reason IS NULL AND ({where})"
    return reading.db.execute(rows).fetchall()[0][0]


def settle(reading: Reading, audit: Audit, measures: Collection[str] = ()) -> None:
    """Accounts for the rows, of which some must be left."""
    reading.account(audit, reading.setting, list(measures))
    if not count(reading):
        raise InputError(f"{reading.setting}: every row of {reading.source.where} is set aside. Mend them.")


def set_aside_repeats(reading: Reading, reason: str, *key: str) -> None:
    names = ", ".join(key)
    repeated = (
        f"SELECT unnest(list_sort(list(_row))[2:]) FROM {identifier(reading.table)} SEMI JOIN "
        f"(SELECT {names} FROM {identifier(reading.table)} GROUP BY ALL HAVING count(*) > 1) USING ({names}) "
        f"WHERE _reason IS NULL GROUP BY {names}"
    )
    reading.set_aside(reason, f"_row IN ({repeated})", key[0])


def read_death_rates(
    tables: Mapping[str, LifeTable], today: date | None, db: Connection, audit: Audit, log: Log
) -> pd.DataFrame:
    rates = []
    for sex, table in tables.items():
        setting = f"life_tables.{sex}"
        kinds: dict[str, Kind] = {"birth_year": "integer", "age": "integer", "survivors": "number"}
        columns = role_columns(table.columns, setting, kinds, may_be_blank=["birth_year"])
        reading = read_input(db, "life_table", table, columns, setting)
        if "birth_year" in reading.present:
            if today is None:
                raise InputError(f"{setting}: ages become years of birth at a date. Add valuation_date.")
            reading.set_aside("the year of birth is blank", "birth_year IS NULL")
        reading.set_aside(f"the age is not from 0 to {OLDEST_AGE}", f"age < 0 OR age > {OLDEST_AGE}", "age")
        reading.set_aside("the survivors are negative", "survivors < 0", "survivors")
        settle(reading, audit)
        rows = reading.frame("_file", "_line")
        rates.append(rates_by_age_today(rows, (today - HALF_A_YEAR).year if today else None).assign(sex=sex))
        last = rows.loc[rows["age"] == rows["age"].max()]
        if last["survivors"].max() > MOST_AT_LAST_AGE * rows["survivors"].max():
            log.warn(f"{setting} stops at age {last['age'].max()}. All who reach that age die in the year.")
    return pd.concat(rates, ignore_index=True)


def check_lives(reading: Reading, death_rates: pd.DataFrame | None, log: Log) -> None:
    """Sets aside those whose `sex` or `age` has no death rate, and spells each sex as its table does."""
    reading.set_aside(f"the age is not from 0 to {OLDEST_AGE}", f"age < 0 OR age >= {OLDEST_AGE + 1}", "age")
    if death_rates is None:
        return
    today = death_rates[death_rates["year"] == 0]
    sexes = list(today["sex"].unique())
    if len(sexes) > 1:
        for sex in sexes:
            spelt = (
                f"UPDATE {identifier(reading.table)} SET sex = $1 WHERE sex <> $1 AND lower(sex) = lower($1)"
            )
            reading.db.execute(spelt, [sex])
        reading.set_aside(
            f"the sex has no life table (they are {', '.join(sexes)})",
            "NOT list_contains($sexes, sex)",
            "sex",
            {"sexes": sexes},
        )
        if unknown := count(reading, "sex IS NULL"):
            log.note(
                f"{reading.setting}: {unknown:,} rows have no sex, and take the mean of the life tables."
            )
    for sex, rows in today.groupby("sex"):
        reading.set_aside(
            "the age is outside the life table",
            "($alone OR coalesce(sex, $sex) = $sex) AND NOT list_contains($ages, floor(age)::BIGINT)",
            "age",
            {"alone": len(sexes) == 1, "sex": sex, "ages": rows["age"].tolist()},
        )
    ages = ", ".join(map(str, today["age"][today["borrowed"]].unique()))
    if ages and (borrowers := count(reading, f"floor(age) IN ({ages})")):
        log.note(
            f"{reading.setting}: {borrowers:,} rows belong to a generation that the life tables lack, and "
            "take the nearest one."
        )
