"""`pricing run`."""

import time
from typing import Annotated

import typer

from pricing_pipeline.cli.options import Out, StudyOrDemo


def run(
    study: StudyOrDemo = None,
    out: Out = None,
    select: Annotated[
        list[str] | None,
        typer.Option(metavar="ASSET", help="Make only this asset and what it needs, without publishing."),
    ] = None,
) -> None:
    """Run the study and publish its warehouse, report and exports."""
    from pricing_pipeline.cli.terminal import print_line, print_table, print_warnings
    from pricing_pipeline.graph.planning import plan
    from pricing_pipeline.running.run import run_pipeline
    from pricing_pipeline.warehouse.execution import load
    from pricing_pipeline.warehouse.publishing import current_release

    started = time.monotonic()
    pipeline = plan(study, out)
    print_line(
        f"Study {pipeline.study.name}{' (simulated data)' if pipeline.study.simulated else ''}", "bold"
    )

    def show(asset: str) -> None:
        print_line(f"{time.monotonic() - started:7.1f} s  {asset}", "dim")

    if not run_pipeline(pipeline, select or (), show):
        print_line(f"Staged in {pipeline.staging.folder}. Run without --select to publish.")
        return
    print_line()
    findings = load(pipeline, "findings").frame(["label", "value", "detail"])
    print_table(["", "", ""], findings.itertuples(index=False), figures=[1])
    print_warnings(load(pipeline, "notes").frame().query("level == 'warning'")["text"])
    release = current_release(pipeline.out)
    print_line(f"\nPublished release {release.id}:", "bold")
    for path in sorted(release.path.iterdir()):
        print_line(f"  {(out or pipeline.out) / path.name}")
