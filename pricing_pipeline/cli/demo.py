"""`pricing demo`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Book(StrEnum):
    motor = "motor"
    property = "property"
    commercial = "commercial"


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
    book: Annotated[Book, typer.Option(help="The kind of insurer.")] = Book.motor,
    policy_years: Annotated[
        int | None, typer.Option(metavar="N", min=1000, help="The size of the book.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="The same seed gives the same files.")] = 0,
) -> None:
    """Write a simulated insurer's extracts, with study.yaml and truth.json."""
    from pricing_pipeline.demo.books import STUDY_FILE, write_demo

    write_demo(folder, book.value, policy_years, seed)
    print(f"Wrote a simulated {book.value} insurer. Price it with: pricing run {folder / STUDY_FILE}")
