"""Starts the Dagster UI and daemon on loopback."""

import os
import sys
from pathlib import Path

import yaml

from pricing_pipeline.graph.planning import plan
from pricing_pipeline.running.instance import dagster_home

LOOPBACK = "127.0.0.1"


def serve(study_path: Path | None, out: Path | None, port: int) -> None:
    """Becomes `dagster dev`, so that signals reach it directly."""
    pipeline = plan(study_path, out)
    home = dagster_home(pipeline.out)
    location = {
        "module_name": "pricing_pipeline.definitions",
        "attribute": "defs",
        "location_name": "pricing",
    }
    workspace = pipeline.out / ".workspace.yaml"
    pipeline.out.mkdir(parents=True, exist_ok=True)
    workspace.write_text(yaml.safe_dump({"load_from": [{"python_module": location}]}), encoding="utf-8")
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "PRICING_STUDY": str(pipeline.study_path) if study_path else "",
        "PRICING_OUT": str(pipeline.out),
    }
    command = ["-m", "dagster", "dev", "-w", str(workspace), "--host", LOOPBACK, "--port", str(port)]
    os.execve(sys.executable, [sys.executable, *command], environment)
