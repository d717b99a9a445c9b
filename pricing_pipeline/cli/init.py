"""`pricing init`."""

from pathlib import Path
from typing import Annotated

import typer

from pricing_pipeline.errors import InputError


def init(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Your extracts, in any order.")],
    to: Annotated[Path, typer.Option(metavar="STUDY", help="The study file to write.")] = Path("study.yaml"),
) -> None:
    """Propose a study file from the columns of your extracts."""
    from pricing_pipeline.cli.terminal import print_line
    from pricing_pipeline.stages.intake.proposal.study_text import propose_study
    from pricing_pipeline.stages.intake.proposal.yaml_lines import DOUBT_MARK

    if to.is_dir() or (to.exists() and to.stat().st_size):
        raise InputError(f"{to} already exists. Remove it, or name another file with --to.")
    if absent := [path for path in files if not path.is_file()]:
        raise InputError(f"{absent[0]}: there is no such file.")
    text = propose_study(list(dict.fromkeys(files)), to)
    to.parent.mkdir(parents=True, exist_ok=True)
    to.write_text(text, encoding="utf-8")
    print_line(f"Wrote {to}.", "bold")
    for number, line in enumerate(text.splitlines(), 1):
        if f"# {DOUBT_MARK}:" in line:
            print_line(f"  line {number}: {line.strip()}")
    print_line(f"Review it, then run: pricing check {to}")
