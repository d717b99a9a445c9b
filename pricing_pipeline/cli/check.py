"""`pricing check`."""

from pathlib import Path
from typing import Annotated

import typer

VALUES_SHOWN = 3


def check(study: Annotated[Path, typer.Argument(help="The study file.")]) -> None:
    """Read the inputs, test them for sense and say what was understood, writing nothing."""
    from pricing_pipeline.cli.terminal import print_line, print_table, print_warnings
    from pricing_pipeline.report.formats import exact
    from pricing_pipeline.running.checking import review_inputs
    from pricing_pipeline.stages.intake.summary import summary_rows

    review = review_inputs(study)
    totals = [
        (row.input, row.measure, exact(row.read), exact(row.kept), exact(row.set_aside))
        for row in review.reconciliation.itertuples()
    ]
    print_table(["input", "measure", "read", "kept", "set aside"], totals, figures=[2, 3, 4])
    for (name, reason), rows in review.rejected_rows.groupby(["input", "reason"], sort=False):
        print_line(f"\n{name}: {len(rows):,} set aside because {reason}", "bold")
        for row in rows.head(VALUES_SHOWN).itertuples():
            print_line(f'  {row.file}, line {row.line:,}: "{row.value or row.raw}"')
    if review.years is not None:
        print_line("\nThe book as it was understood, with claims as reported", "bold")
        headers, cells = summary_rows(review.years, review.policies)
        print_table(headers, cells, figures=range(1, len(headers)))
    if review.notes or review.warnings:
        print_line()
    for note in review.notes:
        print_line(note)
    print_warnings(review.warnings)
