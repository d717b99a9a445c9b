"""Non-life insurance pricing. The names in `__all__` are the public API; the rest is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pricing_pipeline.errors import InputError
    from pricing_pipeline.graph.building import build_definitions
    from pricing_pipeline.quoting.tariff_file import load_tariff
    from pricing_pipeline.running.run import run_study
    from pricing_pipeline.stages.optimisation.api import optimise_premiums
    from pricing_pipeline.stages.segments.api import find_boxes

# Imported on first use, so that `import pricing_pipeline` and `pricing --help` stay instant.
_HOMES = {
    "InputError": "errors",
    "build_definitions": "graph.building",
    "find_boxes": "stages.segments.api",
    "load_tariff": "quoting.tariff_file",
    "optimise_premiums": "stages.optimisation.api",
    "run_study": "running.run",
}

__all__ = ["InputError", "build_definitions", "find_boxes", "load_tariff", "optimise_premiums", "run_study"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
