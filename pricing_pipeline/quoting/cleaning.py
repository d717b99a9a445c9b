"""Turns the study's settings for a factor into the checks that contracts and quotes share."""

from collections.abc import Mapping

from pricing_pipeline.quoting.portable_sql import Value
from pricing_pipeline.quoting.preparation import PreparedColumn
from pricing_pipeline.study.factor_cleaning import as_number
from pricing_pipeline.study.factors import Factor


def cleaned_factors(factors: Mapping[str, Factor]) -> list[PreparedColumn]:
    return [_cleaned_factor(name, factor) for name, factor in factors.items()]


def _cleaned_factor(name: str, factor: Factor) -> PreparedColumn:
    numeric = factor.kind == "numeric"
    lowest, highest = factor.range or (None, None)
    # A numeric factor's codes that are not numbers are blanked as the file is read.
    codes: list[Value | None] = [as_number(code) if numeric else code for code in factor.missing]
    return PreparedColumn(
        name=name,
        header=factor.column,
        kind="number" if numeric else "text",
        missing=[code for code in codes if code is not None],
        lowest=lowest,
        highest=highest,
        levels=factor.levels,
        out_of_range=factor.out_of_range,
    )
