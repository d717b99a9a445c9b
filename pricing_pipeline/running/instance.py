"""Where Dagster keeps its state, so that `pricing run` and `pricing ui` share one history."""

import os
import shutil
from pathlib import Path

from pricing_pipeline.bundled import bundled


def dagster_home(out: Path) -> Path:
    """The user's own DAGSTER_HOME if there is one, else a folder in the output folder."""
    if own := os.environ.get("DAGSTER_HOME"):
        return Path(own)
    home = out / ".dagster"
    home.mkdir(parents=True, exist_ok=True)
    if not (home / "dagster.yaml").exists():
        shutil.copyfile(bundled("dagster.yaml"), home / "dagster.yaml")
    return home
