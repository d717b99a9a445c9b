"""The Dagster definitions that `workspace.yaml` loads.

`PRICING_STUDY` and `PRICING_OUT` choose the study and its output folder. Unset, they mean the demo. Several
studies are separated as in `PATH`, and each then writes to `PRICING_OUT/<study name>`.
"""

import os

import dagster as dg

from pricing_pipeline.graph.building import build_definitions

_studies = [path for path in os.environ.get("PRICING_STUDY", "").split(os.pathsep) if path]
_out = os.environ.get("PRICING_OUT") or None

# A process per step would cost seconds of imports each.
_executor = dg.Definitions(executor=dg.in_process_executor)

defs = dg.Definitions.merge(build_definitions(*_studies, out=_out), _executor)
