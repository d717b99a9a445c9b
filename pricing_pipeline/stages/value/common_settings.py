"""What the settings of both halves of the stage share."""

from typing import Annotated, Literal

from pydantic import Field

from pricing_pipeline.study.settings import Settings, Share
from pricing_pipeline.study.sources import Source

MOST_YEARS = 100

Years = Annotated[int, Field(ge=2, le=MOST_YEARS)]
Rate = Annotated[float, Field(ge=-0.2, le=0.5)]
FactorKinds = dict[str, Literal["numeric", "categorical"]]


class Assumptions(Source):
    """A table of assumptions, in which every row counts."""

    max_set_aside: Share = 0
    """The run stops if more than this share of the rows is set aside."""


class LifeTableColumns(Settings):
    """Which of your columns plays each role."""

    birth_year: str = "birth_year"
    """The generation. A file without this column serves all generations."""
    age: str = "age"
    """In whole years."""
    survivors: str = "survivors"
    """Those alive at that age. Zeros before the first survivors mean that the age is not tabulated."""


class LifeTable(Assumptions):
    """A life table, with one row per generation and age."""

    columns: LifeTableColumns = LifeTableColumns()
    """Which of your columns plays each role."""
