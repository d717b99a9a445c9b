"""Rating tables written as rows of factor, level and relativity."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting.covers import usual_value
from pricing_pipeline.quoting.in_force.bands import band
from pricing_pipeline.quoting.terms import PAIR_SEPARATOR
from pricing_pipeline.study.names import stored_name

BASE = "base"
ANY_OTHER = "*"
EVERY_COVER = "all"


@dataclass(frozen=True)
class Applied:
    """One rating table, applied to some contracts."""

    relativities: np.ndarray
    commonest: float
    """The relativity of the level with most exposure."""
    remarks: list[str]


def named_covers(cover: object, covers: Sequence[str], where: str) -> list[str]:
    """The covers that a row's cell stands for."""
    if cover in covers:
        return [str(cover)]
    if not isinstance(cover, str) or cover.casefold() == EVERY_COVER:
        return list(covers)
    raise InputError(f'{where}: there is no cover "{cover}".{did_you_mean(cover, covers)}')


def factors_in(table: str, known: Mapping[str, object] | Sequence[str]) -> list[str]:
    """The one factor of a table, or the several of one named `a x b`."""
    return [table] if table in known else [stored_name(part) for part in table.split(PAIR_SEPARATOR)]


def checked_table(rows: pd.DataFrame, numeric: Mapping[str, bool], covers: Sequence[str]) -> pd.DataFrame:
    """One row per cover, factor and level. `numeric` says of each known factor whether it is a number."""
    checked = []
    for row in rows.to_dict("records"):
        where = f"{row['_file']}, line {row['_line']:,}"
        factor = stored_name(row["factor"])
        level = MISSING_LEVEL if pd.isna(row["level"]) else row["level"]
        if factor.casefold() == BASE and factor not in numeric:
            factor, level = "", BASE
        else:
            _check_level(factors_in(factor, numeric), level, numeric, where)
        if not row["relativity"] > 0:
            raise InputError(f"{where}: a relativity must be above zero.")
        for cover in named_covers(row["cover"], covers, where):
            checked.append((cover, factor, level, row["relativity"], where))
    table = pd.DataFrame(checked, columns=["cover", "factor", "level", "relativity", "where"])
    _refuse_overlaps(table, numeric)
    return table.drop(columns="where")


def _sides(level: str, factors: Sequence[str]) -> list[str]:
    if len(factors) == 1 or level == ANY_OTHER:
        return [level] * len(factors)
    return level.split(PAIR_SEPARATOR)


def _check_level(factors: Sequence[str], level: str, numeric: Mapping[str, bool], where: str) -> None:
    for factor in factors:
        if factor not in numeric:
            raise InputError(f'{where}: the study has no factor "{factor}".{did_you_mean(factor, numeric)}')
    sides = _sides(level, factors)
    if len(sides) != len(factors):
        raise InputError(f'{where}: "{level}" needs a level of each factor, with " x " between them.')
    for factor, side in zip(factors, sides, strict=True):
        if numeric[factor] and side not in (MISSING_LEVEL, ANY_OTHER):
            low, high = band(side) or (math.inf, -math.inf)
            if low > high:
                raise InputError(
                    f'{where}: "{side}" is not a band of {factor}. Write one such as 18-24, [18, 25) or 75+.'
                )


def _refuse_overlaps(table: pd.DataFrame, numeric: Mapping[str, bool]) -> None:
    for row in table[table.duplicated(["cover", "factor", "level"])].itertuples():
        raise InputError(f'{row.where}: "{row.level}" already has a relativity. Keep one row.')
    for (_, factor), rows in table.groupby(["cover", "factor"]):
        if numeric.get(factor):
            spans = sorted((span, r.level, r.where) for r in rows.itertuples() if (span := band(r.level)))
            for (first, name, _), (second, other, where) in itertools.pairwise(spans):
                if second[0] <= first[1]:
                    raise InputError(
                        f'{where}: the bands "{name}" and "{other}" of {factor} overlap. '
                        "18-25 includes 25; [18, 25) does not."
                    )


def base_rate(table: pd.DataFrame) -> float | None:
    """Of a cover's rows of `checked_table`."""
    return next(iter(table.loc[table["factor"] == "", "relativity"]), None)


def apply_tables(table: pd.DataFrame, rows: pd.DataFrame, setting: str) -> dict[str, Applied]:
    """Looks contracts, which have an `exposure`, up in a cover's rows of `checked_table`."""
    return {
        str(name): _apply(str(name), list(own["level"]), own["relativity"].to_numpy(), rows, setting)
        for name, own in table[table["factor"] != ""].groupby("factor")
    }


def _apply(name: str, levels: list[str], values: np.ndarray, rows: pd.DataFrame, setting: str) -> Applied:
    exposure, factors, remarks = rows["exposure"].to_numpy(), factors_in(name, list(rows)), []
    if len(factors) == 1:
        positions = _positions(rows[name], levels)
    else:
        positions = _cells(rows, factors, levels, setting)
    listed = positions >= 0
    if not listed.any():
        usual = PAIR_SEPARATOR.join(str(usual_value(rows[factor], exposure)) for factor in factors)
        raise InputError(
            f'{setting}: no level of {name} matches a contract. The contracts have values such as "{usual}".'
        )
    commonest = np.bincount(positions[listed], exposure[listed]).argmax()
    if len(factors) > 1:
        # A table of several factors adjusts their own tables, so it need list only the cells that it moves.
        return Applied(np.where(listed, values[positions], 1.0), 1.0, [])
    if not listed.all():
        example = rows[name].iloc[int(listed.argmin())]
        remarks.append(
            f"the current tariff has no relativity for {exposure[~listed].sum() / exposure.sum():.2%} of "
            f'exposure on {name}, such as "{MISSING_LEVEL if pd.isna(example) else example}". '
            f'Those rows take the commonest level, "{levels[commonest]}".'
        )
    used = np.bincount(positions[listed], minlength=len(levels))
    idle = [level for level, count in zip(levels, used, strict=True) if not count]
    if ANY_OTHER in levels and ANY_OTHER not in idle and idle:
        remarks.append(
            f'no contract has the current tariff\'s level "{idle[0]}" of {name}. '
            f'If it is misspelt, its contracts are priced as "{ANY_OTHER}".'
        )
    return Applied(values[np.where(listed, positions, commonest)], values[commonest], remarks)


def _cells(rows: pd.DataFrame, factors: Sequence[str], levels: list[str], setting: str) -> np.ndarray:
    """The level of each row in a table of several factors, or -1."""
    found = np.full(len(rows), -1)
    for position, level in enumerate(levels):
        if level != ANY_OTHER:
            sides = zip(factors, _sides(level, factors), strict=True)
            inside = np.all([_positions(rows[factor], [side]) == 0 for factor, side in sides], axis=0)
            if (taken := found[inside].max(initial=-1)) >= 0:
                raise InputError(
                    f'{setting}: "{levels[taken]}" and "{level}" of {PAIR_SEPARATOR.join(factors)} overlap. '
                    "Give each contract one cell."
                )
            found[inside] = position
    return np.where(found < 0, levels.index(ANY_OTHER), found) if ANY_OTHER in levels else found


def _positions(values: pd.Series, levels: list[str]) -> np.ndarray:
    """The level of each value, or -1."""
    codes, distinct = pd.factorize(values)
    place = {level: position for position, level in enumerate(levels)}
    other = place.get(ANY_OTHER, -1)
    if pd.api.types.is_numeric_dtype(values):
        found = np.full(len(distinct), other)
        for level, position in place.items():
            if span := band(level):
                found[(distinct >= span[0]) & (distinct <= span[1])] = position
    else:
        # `rating_tables` writes a group of levels with commas between them.
        members = {member: position for level, position in place.items() for member in level.split(", ")}
        place = members | place
        found = np.array([place.get(value, other) for value in distinct], dtype=int)
    return np.append(found, place.get(MISSING_LEVEL, other))[codes]
