"""Reads and validates a study's inputs, leaving nothing behind."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pricing_pipeline.graph.planning import plan
from pricing_pipeline.warehouse.execution import load, run_step


@dataclass(frozen=True)
class InputReview:
    reconciliation: pd.DataFrame
    rejected_rows: pd.DataFrame
    warnings: list[str]


def review_inputs(study_path: Path) -> InputReview:
    with tempfile.TemporaryDirectory() as scratch:
        pipeline = plan(study_path, Path(scratch))
        pipeline.require_inputs()
        steps = pipeline.with_ancestors([pipeline.step_for("reconciliation")])
        for step in steps:
            run_step(step, pipeline)
        notes = [note for step in steps for note in load(pipeline, step.name).stamp.notes]
        return InputReview(
            load(pipeline, "reconciliation").frame(),
            load(pipeline, "rejected_rows").frame(),
            [note.text for note in notes if note.level == "warning"],
        )
