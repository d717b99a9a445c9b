"""The steps that gather what every stage recorded."""

from collections.abc import Mapping

import pandas as pd

from pricing_pipeline.warehouse import schemas
from pricing_pipeline.warehouse.log import stack
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import table


@table(schemas.RejectedRows, schemas.Reconciliation, gathers=lambda step: step.takes("audit"))
def rejected_rows(staged: Mapping[str, Staged]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Accounts for every row of every input."""

    def gather(kind: str) -> list[pd.DataFrame]:
        return [pd.read_parquet(path) for s in staged.values() if (path := s.companion(kind)).exists()]

    totals = stack(gather("totals"), empty(schemas.Reconciliation))
    return (
        stack(gather("rejected"), empty(schemas.RejectedRows)),
        totals.groupby(["input", "measure"], sort=False, as_index=False).sum(),
    )


@table(schemas.Notes, gathers=lambda step: True)
def notes(staged: Mapping[str, Staged]) -> pd.DataFrame:
    """Every choice, fallback and warning of the run."""
    rows = []
    for name, output in staged.items():
        stamp = output.stamp
        rows += [(stamp.stage, name, note.level, note.text, note.stake) for note in stamp.notes]
        rows += [
            (
                stamp.stage,
                name,
                "warning",
                f'The check "{c.name}" fails on {c.failures:,} row{"s" * (c.failures > 1)} of {name}.',
                None,
            )
            for c in stamp.checks
            if not c.passed
        ]
    return pd.DataFrame(rows, columns=["stage", "asset", "level", "text", "stake"]).astype({"stake": float})
