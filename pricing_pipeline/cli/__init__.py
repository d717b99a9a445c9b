"""The `pricing` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import gc
import io
import sys
from types import SimpleNamespace

import typer

from pricing_pipeline.cli import check, demo, diff, init, quote, releases, review, run, serve, ui
from pricing_pipeline.errors import PricingError

app = typer.Typer(
    help="Price a non-life book from your own extracts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    run.run,
    ui.ui,
    check.check,
    init.init,
    demo.demo,
    review.review,
    quote.quote,
    serve.serve,
    releases.releases,
    diff.diff,
    releases.rollback,
):
    app.command()(command)


def main() -> None:
    # By default, the collector would walk the libraries' millions of objects again and again.
    gc.set_threshold(100_000, 10, 100)
    # Where Dask is installed, Pandera would spend two seconds importing its data frames, which nothing uses.
    sys.modules.setdefault("pandera.typing.dask", SimpleNamespace(DASK_INSTALLED=False))  # type: ignore[arg-type]
    # Redirected on Windows, the output is in a code page that lacks some signs and most alphabets.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="pricing")
    except PricingError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        print(f"{error.filename or 'A file'} could not be used: {error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()  # Else Python would walk them all again as it exits.
