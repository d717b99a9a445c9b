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
    notes: list[str]
    years: pd.DataFrame | None
    """The table `book_by_year`, if the study has contracts or claims."""
    policies: int | None


def review_inputs(study_path: Path) -> InputReview:
    with tempfile.TemporaryDirectory() as scratch:
        pipeline = plan(study_path, Path(scratch))
        pipeline.require_inputs()
        wanted = [name for name in ("reconciliation", "book_by_year") if name in pipeline.outputs]
        steps = pipeline.with_ancestors(map(pipeline.step_for, wanted))
        for step in steps:
            run_step(step, pipeline)
        notes = [note for step in steps for note in load(pipeline, step.name).stamp.notes]
        policies = None
        if "contract_periods" in pipeline.outputs:
            policies = load(pipeline, "contract_periods").frame(["policy_id"])["policy_id"].nunique()
        return InputReview(
            load(pipeline, "reconciliation").frame(),
            load(pipeline, "rejected_rows").frame(),
            [note.text for note in notes if note.level == "warning"],
            [note.text for note in notes if note.level == "note"],
            load(pipeline, "book_by_year").frame() if "book_by_year" in wanted else None,
            policies,
        )
