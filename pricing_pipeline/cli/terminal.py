"""Prints to the terminal. Users' text is never read as markup."""

import textwrap
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table

WIDEST_PROSE = 100


def console() -> Console:
    terminal = Console(markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = 200
    return terminal


def print_line(text: str = "", style: str | None = None) -> None:
    console().print(text, style=style, soft_wrap=True)


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], *, figures: Sequence[int] = ()
) -> None:
    """`figures` are the positions of the columns to align right."""
    table = Table(box=None, show_header=any(headers), pad_edge=False)
    for position, header in enumerate(headers):
        table.add_column(header, justify="right" if position in figures else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(table)


def print_warnings(texts: Iterable[str]) -> None:
    for text in texts:
        print_line(f"Warning: {text}", "yellow")


def print_headlines(headlines: Iterable[Sequence[str]]) -> None:
    """Each is a label, a value and a sentence or two, as on the report's first screen."""
    width = min(console().width, WIDEST_PROSE)
    for label, value, detail in headlines:
        print_line(f"{label}: {value}", "bold")
        print_line(
            textwrap.fill(detail, width, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
        )
