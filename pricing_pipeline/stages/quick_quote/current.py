"""The tariff now in force, from a table of factor, level and relativity."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting.covers import usual_value
from pricing_pipeline.study.names import stored_name

BASE = "base"
ANY_OTHER = "*"

_NUMBER = r"(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)"
_INTERVAL = re.compile(rf"([\[(]){_NUMBER}[,;]{_NUMBER}([\])])")
_RANGE = re.compile(rf"{_NUMBER}(?:-|–|to|\.\.){_NUMBER}")
_ONE_SIDED = re.compile(rf"(<=|<|>=|>)?{_NUMBER}(\+?)")


@dataclass(frozen=True)
class CurrentPremiums:
    current: np.ndarray
    base_level: np.ndarray
    """With the factors that are not asked at their commonest level."""
    remarks: list[str]


def band(text: str) -> tuple[float, float] | None:
    """The lowest and highest value of a band, both included. None if the text is no band."""
    text = "".join(text.lower().split())
    if match := _INTERVAL.fullmatch(text):
        low, high = float(match[2]), float(match[3])
        return (low if match[1] == "[" else _above(low)), (high if match[4] == "]" else _below(high))
    if match := _RANGE.fullmatch(text):
        return float(match[1]), float(match[2])
    if (match := _ONE_SIDED.fullmatch(text)) and not (match[1] and match[3]):
        edge = float(match[2])
        return {
            "<": (-math.inf, _below(edge)),
            "<=": (-math.inf, edge),
            ">": (_above(edge), math.inf),
            ">=": (edge, math.inf),
            "+": (edge, math.inf),
            "": (edge, edge),
        }[match[1] or match[3]]
    return None


def _above(edge: float) -> float:
    return math.nextafter(edge, math.inf)


def _below(edge: float) -> float:
    return math.nextafter(edge, -math.inf)


def checked_table(rows: pd.DataFrame, numeric: Mapping[str, bool], covers: Sequence[str]) -> pd.DataFrame:
    """One row per cover, factor and level. `numeric` says of each known factor whether it is a number."""
    checked = []
    for row in rows.to_dict("records"):
        where = f"{row['_file']}, line {row['_line']:,}"
        factor = stored_name(row["factor"])
        level = MISSING_LEVEL if pd.isna(row["level"]) else row["level"]
        if factor.casefold() == BASE and factor not in numeric:
            factor, level = "", BASE
        elif factor not in numeric:
            raise InputError(f'{where}: the study has no factor "{factor}".{did_you_mean(factor, numeric)}')
        elif numeric[factor] and level not in (MISSING_LEVEL, ANY_OTHER):
            low, high = band(level) or (math.inf, -math.inf)
            if low > high:
                raise InputError(
                    f'{where}: "{level}" is not a band of {factor}. Write one such as 18-24, [18, 25) or 75+.'
                )
        if not row["relativity"] > 0:
            raise InputError(f"{where}: a relativity must be above zero.")
        if pd.notna(row["cover"]) and row["cover"] not in covers:
            raise InputError(
                f'{where}: there is no cover "{row["cover"]}".{did_you_mean(row["cover"], covers)}'
            )
        for cover in covers if pd.isna(row["cover"]) else [row["cover"]]:
            checked.append((cover, factor, level, row["relativity"], where))
    table = pd.DataFrame(checked, columns=["cover", "factor", "level", "relativity", "where"])
    _refuse_overlaps(table, numeric)
    return table.drop(columns="where")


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


def current_premiums(table: pd.DataFrame, rows: pd.DataFrame, questions: Sequence[str]) -> CurrentPremiums:
    """Prices a cover's contracts with its rows of `checked_table`."""
    exposure = rows["exposure"].to_numpy()
    current, base_level, remarks = np.ones(len(rows)), np.ones(len(rows)), []
    for factor, levels in table[table["factor"] != ""].groupby("factor"):
        relativities = dict(zip(levels["level"], levels["relativity"], strict=True))
        positions = _positions(rows[factor], list(relativities))
        listed = positions >= 0
        if not listed.any():
            raise InputError(
                f"quick_quote.current_tariff: no level of {factor} matches a contract. "
                f'The contracts have values such as "{usual_value(rows[factor], exposure)}".'
            )
        commonest = np.bincount(positions[listed], exposure[listed]).argmax()
        if not listed.all():
            example = rows[factor].iloc[int(listed.argmin())]
            remarks.append(
                f"the current tariff has no relativity for {exposure[~listed].sum() / exposure.sum():.2%} of "
                f'exposure on {factor}, such as "{MISSING_LEVEL if pd.isna(example) else example}". '
                f'Those rows take the commonest level, "{list(relativities)[commonest]}".'
            )
        used = np.bincount(positions[listed], minlength=len(relativities))
        idle = [level for level, count in zip(relativities, used, strict=True) if not count]
        if ANY_OTHER in relativities and ANY_OTHER not in idle and idle:
            remarks.append(
                f'no contract has the current tariff\'s level "{idle[0]}" of {factor}. '
                f'If it is misspelt, its contracts are priced as "{ANY_OTHER}".'
            )
        values = np.array(list(relativities.values()))
        own = values[np.where(listed, positions, commonest)]
        current *= own
        base_level *= own if factor in questions else values[commonest]
    given = table.loc[table["factor"] == "", "relativity"]
    if given.empty:
        remarks.append(
            "the current tariff has no base rate, so it is scaled to the losses and balances by design."
        )
    base = rows["ultimate"].sum() / (current @ exposure) if given.empty else given.iloc[0]
    return CurrentPremiums(base * current, base * base_level, remarks)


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
