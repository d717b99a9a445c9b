"""Non-life insurance pricing. The names in `__all__` are the public API; the rest is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pricing_pipeline.errors import InputError
    from pricing_pipeline.running.run import run_study
    from pricing_pipeline.tariff.tariff_file import load_tariff

# Imported on first use, so that `import pricing_pipeline` and `pricing --help` stay instant.
_HOMES = {
    "InputError": "errors",
    "load_tariff": "tariff.tariff_file",
    "run_study": "running.run",
}

__all__ = ["InputError", "load_tariff", "run_study"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
