"""The steps of an imputation, once learnt: plain data that renders itself as SQL."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from pricing_pipeline.quoting.portable_sql import InlineTables, Value, case, constant, number
from pricing_pipeline.sql_text import identifier, literal

LEAF = -1


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Constant(Stored):
    method: Literal["constant"] = "constant"
    label: str
    value: Value

    @property
    def uses(self) -> list[str]:
        return []

    def sql(self, tables: InlineTables) -> str:
        return constant(self.value)


class Copy(Stored):
    """Another column, perhaps scaled."""

    method: Literal["copy"] = "copy"
    label: str
    column: str
    times: float | None = None
    positive_only: bool = False
    nominal: bool = False
    """The column is in the money of its own year, so past rows need the factor's index."""

    @property
    def uses(self) -> list[str]:
        return [self.column]

    def sql(self, tables: InlineTables) -> str:
        column = identifier(self.column)
        scaled = column if self.times is None else f"{column} * {number(self.times)}"
        return case([(f"{column} > 0", scaled)]) if self.positive_only else scaled


class GroupKey(Stored):
    column: str
    edges: list[float] | None = None
    """For a numeric column, the upper end of each band but the last."""

    def sql(self) -> str:
        column = identifier(self.column)
        if self.edges is None:
            return column
        tests = [f"{column} <= {number(edge)}" for edge in self.edges] + [f"{column} IS NOT NULL"]
        return case((test, literal(str(band))) for band, test in enumerate(tests))


class ByGroup(Stored):
    method: Literal["by_group"] = "by_group"
    label: str
    keys: list[GroupKey]
    groups: list[tuple[list[str], Value]]

    @property
    def uses(self) -> list[str]:
        return [key.column for key in self.keys]

    def sql(self, tables: InlineTables) -> str:
        return tables.look_up([key.sql() for key in self.keys], self.groups)


class Predictor(Stored):
    column: str
    scores: dict[str, float] | None = None
    """For a text column, the number that stands for each level."""
    otherwise: float
    """Stands for a blank, or for a level without a score."""

    def sql(self, tables: InlineTables) -> str:
        value = identifier(self.column)
        if self.scores is not None:
            value = tables.look_up([value], (([level], score) for level, score in self.scores.items()))
        return f"COALESCE({value}, {number(self.otherwise)})"


class Tree(Stored):
    """Node 0 is the root. A node's `value` is its threshold or, on a leaf, its prediction."""

    predictor: list[int]
    value: list[float]
    left: list[int]
    right: list[int]

    def sql(self, predictors: list[str], node: int = 0) -> str:
        if self.left[node] == LEAF:
            return number(self.value[node])
        test = f"{predictors[self.predictor[node]]} <= {number(self.value[node])}"
        return case([(test, self.sql(predictors, self.left[node]))], self.sql(predictors, self.right[node]))


class Forest(Stored):
    method: Literal["forest"] = "forest"
    label: str
    predictors: list[Predictor]
    trees: list[Tree]

    @property
    def uses(self) -> list[str]:
        return [predictor.column for predictor in self.predictors]

    def sql(self, tables: InlineTables) -> str:
        predictors = [predictor.sql(tables) for predictor in self.predictors]
        total = "\n    + ".join(tree.sql(predictors) for tree in self.trees)
        return f"({total}) / {len(self.trees)}"


Fill = Annotated[Constant | Copy | ByGroup | Forest, Field(discriminator="method")]
