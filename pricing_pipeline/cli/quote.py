"""`pricing quote`."""

from pathlib import Path
from typing import Annotated

import typer


def quote(
    tariff: Annotated[Path, typer.Argument(help="A tariff.json.")],
    risks: Annotated[Path, typer.Argument(help="A file with one row per risk.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
) -> None:
    """Price a file of risks with tariff.json alone."""
    from pricing_pipeline.intake.reading import Column, read_headers, read_input
    from pricing_pipeline.study.settings import Source
    from pricing_pipeline.tariff.tariff_file import load_tariff
    from pricing_pipeline.warehouse.sql import connect

    source = Source(source=str(risks))
    with connect() as db:
        columns = [Column(header, header, "text", "RISKS") for header in read_headers(db, source, "RISKS")]
        frame = read_input(db, "risks", source, columns, "RISKS").frame()
    load_tariff(tariff).quote(frame).to_csv(out, index=False)
    print(f"Priced {len(frame):,} risks into {out}.")
