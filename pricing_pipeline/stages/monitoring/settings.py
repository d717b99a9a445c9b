"""The study keys for monitoring."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, PositiveFloat

from pricing_pipeline.stages.renewals import settings as renewals
from pricing_pipeline.study.settings import Settings

CheckName = Literal[
    "factor_drift",
    "actual_over_expected",
    "gini_drift",
    "retention_break",
    "elasticity_break",
    "premium_change",
]
CHECK_NAMES: tuple[CheckName, ...] = get_args(CheckName)


def _listed(given: Any) -> Any:
    words = {"all": CHECK_NAMES, "true": CHECK_NAMES, "false": ()}
    return words.get(str(given).casefold(), [given] if isinstance(given, str) else given)


class Monitoring(Settings, use_attribute_docstrings=True):  # They describe the asset checks.
    """The checks against the previous release. Each trips on a change beyond both its limit and chance."""

    block: Annotated[list[CheckName], BeforeValidator(_listed)] = []
    """The checks that stop publication when they trip, or `all`. The others warn."""
    factor_drift: PositiveFloat = 0.1
    """The largest population stability index of a factor."""
    actual_over_expected: PositiveFloat = 0.1
    """How far from 1 new claims over those that the previous tariff expected may be."""
    gini_drift: PositiveFloat = 0.05
    """How far the previous tariff's Gini index on new experience may fall short of what it predicts."""
    retention_break: PositiveFloat = 0.02
    """The largest change in the latest period's retention that price changes do not explain."""
    elasticity_break: PositiveFloat = 0.1
    """The largest change in the latest period's elasticity."""
    premium_change: PositiveFloat = 0.1
    """The largest mean move, up or down, of the policies' technical premiums, as a share."""
    standard_errors: PositiveFloat = 3.0
    """How many standard errors a change must exceed to be more than chance."""


class Study(renewals.Study):
    monitoring: Monitoring = Monitoring()
    """The checks against the previous release."""
