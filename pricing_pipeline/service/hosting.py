"""Runs a web app. This module imports without the extra `service`, so that it can say what is missing."""

import socket
from collections.abc import Callable
from importlib.util import find_spec
from typing import TYPE_CHECKING

from pricing_pipeline.errors import InputError

if TYPE_CHECKING:
    from starlette.types import ASGIApp

LOOPBACK = "127.0.0.1"
WAITING_CONNECTIONS = 2048


def require_extra(command: str) -> None:
    """Call it before importing a module that imports FastAPI."""
    if not all(find_spec(package) for package in ("fastapi", "uvicorn")):
        raise InputError(
            f"`pricing {command}` needs the extra `service`, which is not installed. "
            'Install it as you installed the product, for example: pip install ".[service]"'
        )


def host_app(app: "ASGIApp", port: int, announce: Callable[[str], None], host: str = LOOPBACK) -> None:
    """Serves until interrupted. `announce` gets the address once the port is open; port 0 is any free one."""
    import uvicorn

    with _listen(host, port) as listener:
        name = f"[{host}]" if ":" in host else host
        announce(f"http://{name}:{listener.getsockname()[1]}")
        config = uvicorn.Config(
            app, log_level="warning", access_log=False, server_header=False, backlog=WAITING_CONNECTIONS
        )
        uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=WAITING_CONNECTIONS)
    except OSError as error:
        cause = str(error.strerror or error).split(" (while")[0]
        raise InputError(f"Port {port} of {host} cannot be opened: {cause}. Choose another.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
