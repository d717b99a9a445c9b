"""When a test counts as failed, for the analysis and for the report on it."""

from typing import Any

LEVEL = 0.05


def is_significant(p_value: Any, tests: int = 1) -> Any:
    """With Bonferroni's correction, or one factor in twenty would fail by chance."""
    return p_value < LEVEL / tests
