"""`Preparation.apply` for one risk. A property test holds it to the SQL."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Any

from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.fills import LEAF, ByGroup, Constant, Copy, Fill, Forest, GroupKey, Tree
from pricing_pipeline.quoting.preparation import (
    BLANKED,
    CAPPED,
    UNKNOWN_CODE,
    Preparation,
    PreparedColumn,
)

Values = dict[str, Any]
"""By input: a float, text, or None for a blank."""


class Cleaner:
    def __init__(self, preparation: Preparation) -> None:
        needed = preparation.only(preparation.traced)
        self._columns = {column.name: column for column in needed.inputs}
        self._checked = [column for column in needed.inputs if column.checked or column.lookup]
        self._levels = {column.name: set(column.levels) for column in needed.inputs if column.levels}
        self._fills = {c.name: [(fill.label, _filler(fill)) for fill in c.fills] for c in needed.factors}

    def clean(self, values: Values) -> dict[str, str]:
        """Prepares the factors in place. Returns the fallback of each one that it replaced."""
        if not self._fills:
            return {}
        cleaned, origins = dict(values), {}
        for column in self._checked:
            cleaned[column.name], origins[column.name] = self._looked_up(column, values)
        flags = {}
        for name, fills in self._fills.items():
            value, origin = cleaned[name], origins.get(name)
            for label, fill in fills if value is None else ():
                if (value := fill(cleaned)) is not None:
                    origin = label
                    break
            values[name] = value
            if origin is not None:
                flags[name] = fallbacks.cleaned(name, origin)
        return flags

    def _looked_up(self, column: PreparedColumn, values: Values) -> tuple[Any, str | None]:
        value = values[column.name]
        if value is None and (lookup := column.lookup):
            code, _ = self._check(self._columns[lookup.code], values[lookup.code])
            value = lookup.classes.get(code)
            if value is None and code is not None:
                return None, UNKNOWN_CODE
        return self._check(column, value)

    def _check(self, column: PreparedColumn, value: Any) -> tuple[Any, str | None]:
        if value is None:
            return None, None
        if value in column.missing:
            return None, BLANKED
        if column.lowest is not None and value < column.lowest:
            nearest = column.lowest
        elif column.highest is not None and value > column.highest:
            nearest = column.highest
        elif column.levels and value not in self._levels[column.name]:
            nearest = value
        else:
            return value, None
        if column.out_of_range == "set_aside":
            return value, None
        return (nearest, CAPPED) if column.out_of_range == "cap" else (None, BLANKED)


def _filler(fill: Fill) -> Callable[[Values], Any]:
    if isinstance(fill, Constant):
        return lambda _: fill.value
    if isinstance(fill, Copy):
        return lambda values: _copied(fill, values[fill.column])
    if isinstance(fill, ByGroup):
        groups = {tuple(key): value for key, value in fill.groups}
        return lambda values: groups.get(tuple(_key(key, values[key.column]) for key in fill.keys))
    return lambda values: _predicted(fill, values)


def _copied(fill: Copy, value: Any) -> Any:
    if value is None or (fill.positive_only and value <= 0):
        return None
    return value if fill.times is None else value * fill.times


def _key(key: GroupKey, value: Any) -> Any:
    return value if key.edges is None or value is None else str(bisect_left(key.edges, value))


def _predicted(forest: Forest, values: Values) -> float:
    numbers = []
    for each in forest.predictors:
        number = values[each.column] if each.scores is None else each.scores.get(values[each.column])
        numbers.append(each.otherwise if number is None else number)
    total = 0.0
    for tree in forest.trees:  # `sum` rounds otherwise than SQL does, which could cross a band's edge.
        total += _leaf(tree, numbers)
    return total / len(forest.trees)


def _leaf(tree: Tree, numbers: list[float]) -> float:
    node = 0
    while tree.left[node] != LEAF:
        node = tree.left[node] if numbers[tree.predictor[node]] <= tree.value[node] else tree.right[node]
    return tree.value[node]
