"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from pricing_pipeline.errors import InputError

StudyOrDemo = Annotated[Path | None, typer.Argument(help="The study file. Without it, the simulated demo.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The output folder; output/<study name> by default.")
]
PublishedOut = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The study's output folder; by default the only one in output/."),
]


def published_folder(out: Path | None) -> Path:
    """A folder that holds releases."""
    pattern = "releases/*/manifest.json"
    if out is not None:
        if not any(out.glob(pattern)):
            raise InputError(f"{out} holds no release. Give the folder that `pricing run` published to.")
        return out
    found = sorted({path.parents[2] for path in Path("output").glob(f"*/{pattern}")})
    if len(found) != 1:
        there = f"Several studies are in output/: {', '.join(path.name for path in found)}."
        raise InputError(f"{there if found else 'No release is in output/.'} Name a folder with --out.")
    return found[0]
