"""`pricing quote`."""

from pathlib import Path
from typing import Annotated

import typer


def quote(
    tariff: Annotated[Path, typer.Argument(help="A tariff.json.")],
    risks: Annotated[Path, typer.Argument(help="A file with one row per risk.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .csv, .csv.gz or .parquet file to write.")],
    quick: Annotated[bool, typer.Option("--quick", help="Price from the quick quote's questions.")] = False,
    explain: Annotated[bool, typer.Option("--explain", help="Add the base rate and relativities.")] = False,
    cover: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A cover that is bought. By default, all are.")
    ] = None,
    read: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="How RISKS is written, such as decimal=,")
    ] = None,
) -> None:
    """Price a file of risks with tariff.json alone."""
    from pricing_pipeline.cli.quote_file import check_target, quote_file, read_options
    from pricing_pipeline.cli.terminal import print_line, print_warnings
    from pricing_pipeline.quoting.tariff_file import load_tariff

    check_target(out, inputs=(tariff, risks))
    loaded = load_tariff(tariff)
    pricer = loaded.pricer(quick=quick, covers=cover)
    summary = quote_file(pricer, risks, read_options(read or []), out, explain=explain)
    print_warnings(summary.warnings)
    learnt = " The tariff comes from simulated data." if loaded.simulated else ""
    print_line(f"Priced {summary.risks:,} risks for {', '.join(pricer.covers)} into {out}.{learnt}")
