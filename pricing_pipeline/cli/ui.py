"""`pricing ui`."""

from pathlib import Path
from typing import Annotated

import typer

from pricing_pipeline.cli.options import Out


def ui(
    study: Annotated[
        list[Path] | None, typer.Argument(help="Study files. Without any, the simulated demo.")
    ] = None,
    out: Out = None,
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="The port, on loopback.")] = 3000,
) -> None:
    """Start the Dagster UI and daemon."""
    from pricing_pipeline.running.ui import serve

    serve(study or [], out, port, typer.echo)
