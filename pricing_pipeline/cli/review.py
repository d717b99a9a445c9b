"""`pricing review`."""

from pathlib import Path
from typing import Annotated

import typer

from pricing_pipeline.cli.options import Out


def review(
    study: Annotated[Path, typer.Argument(help="The study file, which has a rate_change.")],
    out: Out = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port, on loopback; 0 for any free one.")
    ] = 8050,
) -> None:
    """Open the page on which relativities are selected."""
    from pricing_pipeline.service.hosting import host_app, require_extra

    require_extra("review")
    from pricing_pipeline.cli.terminal import print_line
    from pricing_pipeline.service.review.app import review_app
    from pricing_pipeline.service.review.desk import Desk

    app = review_app(Desk(study, out, lambda step: print_line(step, "dim")))
    host_app(app, port, lambda url: print(f"Open {url} to select relativities. Ctrl-C stops.", flush=True))
