"""The stages, in the order in which data flows through them.

Each is a folder with `settings.py` (a `Study` class holding its keys), `assets.py` (`steps(study)`) and
`report.py` (`sections(results)`).
"""

from importlib import import_module
from types import ModuleType

PARTS = {
    "Experience": ("intake", "losses"),
    "Cost": ("zoning", "tariff", "quick_quote", "rating"),
    "Indication": ("indication",),
    "Decision": ("rate_change",),
    "Customers": ("renewals", "segments", "demand", "value", "optimisation"),
    "Since the last release": ("monitoring",),
}
"""The headings of the report's menu."""
STAGES = tuple(stage for stages in PARTS.values() for stage in stages)


def stage_modules(name: str) -> dict[str, ModuleType]:
    """The module called `name` of every stage."""
    return {stage: import_module(f"{__name__}.{stage}.{name}") for stage in STAGES}
