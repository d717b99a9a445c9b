"""What the settings of both halves of the stage share."""

from typing import Annotated, Literal

from pydantic import Field

from pricing_pipeline.study.settings import Share, Source

MOST_YEARS = 100

Years = Annotated[int, Field(ge=2, le=MOST_YEARS)]
Rate = Annotated[float, Field(ge=-0.2, le=0.5)]
FactorKinds = dict[str, Literal["numeric", "categorical"]]


class Assumptions(Source):
    """A table of assumptions, in which every row counts."""

    max_set_aside: Share = 0
    """The run stops if more than this share of the rows is set aside."""
