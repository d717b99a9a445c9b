"""`pricing serve`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from pricing_pipeline.service.hosting import LOOPBACK, host_app, require_extra


def serve(
    tariff: Annotated[
        Path, typer.Argument(help="A tariff.json. The service follows what is published there.")
    ],
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 is any free one.")
    ] = 8000,
    host: Annotated[str, typer.Option(metavar="H", help="The address to listen on.")] = LOOPBACK,
) -> None:
    """Answer requests for quotes over HTTP."""
    require_extra("serve")
    from pricing_pipeline.service.following import Follower
    from pricing_pipeline.service.quotes import quoting_app

    say = partial(print, flush=True)
    follower = Follower(tariff / "tariff.json" if tariff.is_dir() else tariff, say)

    def announce(address: str) -> None:
        say(f"{follower.served.tariff.title()}: {follower.served.hash}")
        say(f"POST risks to {address}/quote. {address}/openapi.json describes them. Ctrl+C stops.")
        if host not in (LOOPBACK, "localhost", "::1"):
            say("The service has no authentication. Let only your proxy reach this port.")

    with follower.following():
        host_app(quoting_app(follower), port, announce, host)
