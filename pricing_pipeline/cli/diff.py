"""`pricing diff`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pricing_pipeline.cli.options import PublishedOut, published_folder

if TYPE_CHECKING:
    import pandas as pd

SMALLEST_MOVE_SHOWN = 0.0005
MOST_ROWS_SHOWN = 25
_HELP = "A release's id, `current` or `previous`."


def diff(
    a: Annotated[str, typer.Argument(metavar="A", help=_HELP)],
    b: Annotated[str, typer.Argument(metavar="B", help=_HELP)],
    out: PublishedOut = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List every change, not just the largest.")
    ] = False,
) -> None:
    """Compare two releases: what went in, the relativities, and who pays how much more under B."""
    from pricing_pipeline.cli.terminal import print_line, print_table, print_warnings
    from pricing_pipeline.report.formats import change, money, percent, ratio, whole
    from pricing_pipeline.running.comparing import compare_releases
    from pricing_pipeline.warehouse.releases import find_release

    folder = published_folder(out)
    old, new = find_release(folder, a), find_release(folder, b)
    found = compare_releases(old, new)
    print_line(f"From release {old.id} to {new.id}{' (simulated data)' * new.manifest.simulated}", "bold")
    for line in found.causes or ["The inputs, study and packages are the same."]:
        print_line(f"  {line}")
    print_warnings(found.warnings)

    def show(title: str, table: "pd.DataFrame", formats: dict) -> None:
        moved = table[table["change"].abs() >= SMALLEST_MOVE_SHOWN]
        weight = moved["change"].abs() * moved["policies"] ** 0.5 if len(moved) else moved["change"]
        shown = (
            moved if everything else moved[weight.rank(ascending=False, method="first") <= MOST_ROWS_SHOWN]
        )
        print_line(f"\n{title}" + ("" if len(moved) else ": no change."), "bold")
        if len(moved):
            cells = zip(*(map(write, shown[name]) for name, write in formats.items()), strict=True)
            figures = [position for position, write in enumerate(formats.values()) if write is not str]
            print_table([name.replace("_", " ") for name in formats], cells, figures=figures)
        if len(shown) < len(moved):
            print_line(f"... and {len(moved) - len(shown):,} smaller changes, which --all lists.", "dim")

    if found.relativities is not None:
        levels = {"cover": str, "factor": str, "old_level": str, "new_level": str, "policies": whole}
        values = {"old_relativity": ratio, "new_relativity": ratio, "change": change}
        show("Relativities (the change is net of each factor's mean)", found.relativities, levels | values)
    for title, table in found.payers.items():
        book = table.iloc[0]
        means = {"factor": str, "level": str, "policies": whole, "old": money, "new": money}
        show(
            f"Who pays more: {title}",
            table.iloc[1:],
            means | {"change": change, "up": percent, "down": percent},
        )
        print_line(
            f"Over {whole(book['policies'])} policies, the mean goes from {money(book['old'])} to "
            f"{money(book['new'])} ({change(book['change'])}); {percent(book['up'])} go up by more than 5%, "
            f"and {percent(book['down'])} go down by more than 5%."
        )
