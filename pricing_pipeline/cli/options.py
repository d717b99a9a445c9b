"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

StudyOrDemo = Annotated[Path | None, typer.Argument(help="The study file. Without it, the simulated demo.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The output folder; output/<study name> by default.")
]
