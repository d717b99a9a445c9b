"""The Dagster definitions that `workspace.yaml` loads.

`PRICING_STUDY` and `PRICING_OUT` choose the study and its output folder. Unset, they mean the demo.
"""

import os
from pathlib import Path

from pricing_pipeline.graph.building import build_definitions
from pricing_pipeline.graph.planning import plan


def _path(variable: str) -> Path | None:
    return Path(value) if (value := os.environ.get(variable)) else None


defs = build_definitions(plan(_path("PRICING_STUDY"), _path("PRICING_OUT")))
