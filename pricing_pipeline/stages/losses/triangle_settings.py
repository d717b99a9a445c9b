"""The study keys that say how the user's triangles are laid out."""

from pydantic import Field

from pricing_pipeline.study.settings import OneOrMore, Settings
from pricing_pipeline.study.sources import Source


class TriangleColumns(Settings):
    """Which of your columns plays each role."""

    origin: str
    """The year of the losses, or any whole number that orders the periods, such as 202403."""
    age: str
    """The development age: a whole number, in any unit."""
    cumulative: str
    """The cumulative amount. A blank is unknown; zero is a value."""
    segment: OneOrMore[str] | None = None
    """The columns that tell one triangle from another. Several are joined with `|`."""
    count: str | None = None
    """The cumulative number of claims."""
    premium: str | None = None
    """The origin's earned premium, for Bornhuetter-Ferguson."""


class TrianglesInput(Source):
    """Cumulative triangles, with one row per cell."""

    columns: TriangleColumns
    """Which of your columns plays each role."""
    covers: dict[str, str] = Field(default={})
    """The segment that develops each cover's claims. By default, that of the cover's name, or the only one
    if there is no `segment` column."""
