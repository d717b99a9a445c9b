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
    force: Annotated[bool, typer.Option("--force", help="Recompute even what is up to date.")] = False,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler; `local` starts one.")
    ] = None,
) -> None:
    """Run what is out of date in the study, and publish its warehouse, report and exports."""
    started = time.monotonic()
    from pricing_pipeline.cli.terminal import print_headlines, print_line, print_warnings
    from pricing_pipeline.graph.planning import plan
    from pricing_pipeline.report.overview import ranked_warnings
    from pricing_pipeline.running.run import publishes, run_pipeline
    from pricing_pipeline.warehouse.memory import reuse_freed_memory
    from pricing_pipeline.warehouse.releases import STUDY, find_release
    from pricing_pipeline.warehouse.sql import connect

    reuse_freed_memory()
    pipeline = plan(study, out)
    print_line(
        f"Study {pipeline.study.name}{' (simulated data)' if pipeline.study.simulated else ''}", "bold"
    )

    def show(step: str) -> None:
        print_line(f"{time.monotonic() - started:7.1f} s  {step}", "dim")

    made = run_pipeline(
        pipeline, select or (), force=force, dask=dask, may_fork=True, on_done=show, on_wait=print_line
    )
    if not publishes(pipeline, select or ()):
        print_line(f"Up to date in {pipeline.staging.folder}. Run without --select to publish.")
        return
    release = find_release(pipeline.out, "current")
    with connect(release.warehouse, read_only=True) as db:
        print_line()
        print_warnings(ranked_warnings(db.table("notes").df(), None)["text"])
        print_line()
        headlines = db.execute("SELECT label, value, detail FROM findings WHERE headline").fetchall()
    print_line(f"{'Published' if made else 'Nothing has changed since'} release {release.id}:", "bold")
    for name in release.manifest.files:
        if name != STUDY:
            print_line(f"  {(out or pipeline.out) / name}")
    print_line()
    print_headlines(headlines)
