"""What a caller tells the search."""

from typing import Annotated, Literal, Protocol

from pydantic import BaseModel, Field, NonNegativeFloat, NonNegativeInt, PositiveInt


class Factor(Protocol):
    """The rules on one factor. The study file's `factors` block has them, and says what they mean."""

    kind: Literal["numeric", "ordered", "categorical"]
    levels: list[str] | None
    monotone: Literal["increasing", "decreasing"] | None
    protected: bool
    control: bool
    include: Literal["auto", "always", "never"]
    bands: list[float] | None
    groups: list[list[str]] | None
    base: str | None
    relativities: dict[str, float]
    prefix: int | None
    rare_below: int
    shape: Literal["auto", "curve", "bands", "proportional"]
    parent: str | None


class Options(BaseModel, defer_build=True):
    """The study file's `tariff` block extends these."""

    frequency: Literal["auto", "poisson", "negative_binomial"] = "auto"
    """The distribution of claim counts."""
    severity: Literal["auto", "gamma", "lognormal"] = "auto"
    """The distribution of a claim's cost."""
    pure_premium: Literal["auto", "frequency_severity", "tweedie"] = "auto"
    """Whether the premium is frequency times severity, or one Tweedie model."""
    max_bands: Annotated[int, Field(ge=2, le=250)] = 100
    """The most bands that a numeric factor starts from, before they are merged."""
    max_relativities: Annotated[int, Field(ge=2)] = 1000
    """The most relativities in a cover's tables. Zones, and factors rated by credibility, are not counted."""
    smoothing: NonNegativeFloat | None = None
    """Multiplies the estimated penalties; 0 gives an unpenalised GLM. By default, cross-validated."""
    selection: Literal["likelihood_ratio", "aic", "bic", "none"] = "likelihood_ratio"
    """What a factor must improve to be kept. `none` keeps them all."""
    significance: Annotated[float, Field(gt=0, lt=1)] = 0.01
    """The level of the likelihood-ratio test."""
    interactions: list[tuple[str, str]] = []
    max_interactions: NonNegativeInt = 24
    """The most tables of two or three factors that the search adds to each model. 0 turns it off."""
    max_iterations: PositiveInt = 100
    """A fit that needs more has failed."""
