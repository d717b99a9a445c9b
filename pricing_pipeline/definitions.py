"""The Dagster definitions that `workspace.yaml` loads.

`PRICING_STUDY` and `PRICING_OUT` choose the study and its output folder. Unset, they mean the demo. Several
studies are separated as in `PATH`, and each then writes to `PRICING_OUT/<study name>`.
"""

import os
from pathlib import Path

from pricing_pipeline.graph.building import build_definitions
from pricing_pipeline.graph.planning import plan_all

_studies = [Path(path) for path in os.environ.get("PRICING_STUDY", "").split(os.pathsep) if path]
_out = os.environ.get("PRICING_OUT")

defs = build_definitions(*plan_all(_studies, Path(_out) if _out else None))
