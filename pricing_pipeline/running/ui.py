"""Starts the Dagster UI and daemon on loopback."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import yaml

from pricing_pipeline.graph.automation import schedules
from pricing_pipeline.graph.planning import plan_all
from pricing_pipeline.running.instance import dagster_home

LOOPBACK = "127.0.0.1"


def serve(studies: Sequence[Path], out: Path | None, port: int, say: Callable[[str], None]) -> None:
    """Becomes `dagster dev`, so that signals reach it directly."""
    pipelines = plan_all(studies, out)
    for pipeline in pipelines:
        schedules(pipeline)
    root = pipelines[0].out if len(pipelines) == 1 else pipelines[0].out.parent
    root.mkdir(parents=True, exist_ok=True)
    location = {
        "module_name": "pricing_pipeline.definitions",
        "attribute": "defs",
        "location_name": "pricing",
    }
    workspace = root / ".workspace.yaml"
    workspace.write_text(yaml.safe_dump({"load_from": [{"python_module": location}]}), encoding="utf-8")
    environment = os.environ | {
        "DAGSTER_HOME": str(dagster_home(root)),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "PRICING_STUDY": os.pathsep.join(str(path.absolute()) for path in studies),
        "PRICING_OUT": str(root),
    }
    command = ["-m", "dagster", "dev", "-w", str(workspace), "--host", LOOPBACK, "--port", str(port)]
    for name in (pipeline.study.name for pipeline in pipelines):
        say(f"The main datasets of {name}: http://{LOOPBACK}:{port}/asset-groups~group%3A{name}")
        say(f"The job that makes them all: http://{LOOPBACK}:{port}/locations/pricing/jobs/{name}")
    # A script's background job ignores interrupts, and Dagster would then ignore SIGTERM too.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if sys.platform == "win32":  # There, exec returns to the prompt and leaves the server running.
        with suppress(KeyboardInterrupt):
            sys.exit(subprocess.call([sys.executable, *command], env=environment))
        return
    os.execve(sys.executable, [sys.executable, *command], environment)
