"""From a study file to its pipeline. No data is read here."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from pricing_pipeline.demo import books
from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.studies import load_study, study_class
from pricing_pipeline.report import assets as report
from pricing_pipeline.stages import PARTS, stage_modules
from pricing_pipeline.study.document import read_document
from pricing_pipeline.study.loading import parse_study
from pricing_pipeline.study.settings import BaseStudy
from pricing_pipeline.warehouse import assets as warehouse
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.steps import Step

DEFAULT_OUTPUT = Path("output")


def plan(study_path: Path | None, out: Path | None = None) -> Pipeline:
    """The pipeline of a study file or, with none, of the demo, whose extracts are written on first use."""
    if study_path is not None:
        document = read_document(study_path)
        study = parse_study(document, study_path, study_class())
        steps = _steps(study, study_path)
        return Pipeline(study, study_path.absolute(), document.text, _folder(out, study.name), steps)
    out = _folder(out, books.DEFAULT_NAME)
    path, document = out / "extracts" / books.STUDY_FILE, books.default_study()
    study = parse_study(document, path, study_class())
    return Pipeline(
        study, path, document.text, out, _steps(study, path), partial(books.ensure_default, path.parent)
    )


def plan_all(studies: Sequence[Path], out: Path | None) -> list[Pipeline]:
    """With several studies, each gets a folder of its own name in `out`."""
    if len(studies) < 2:
        return [plan(studies[0] if studies else None, out)]
    names = [load_study(path).name for path in studies]
    if len(set(names)) < len(names):
        raise InputError(f'Two studies are named "{max(names, key=names.count)}". Give each its own name.')
    return [plan(path, (out or DEFAULT_OUTPUT) / name) for path, name in zip(studies, names, strict=True)]


def _folder(out: Path | None, name: str) -> Path:
    folder = (out or DEFAULT_OUTPUT / name).absolute()
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} cannot be the output folder: a file is in the way. Choose another --out.")
    return folder


def _steps(study: BaseStudy, path: Path) -> tuple[Step, ...]:
    steps = [step for module in stage_modules("assets").values() for step in module.steps(study)]
    if not steps:
        raise InputError(
            f"{path.name}: the study has no input. Add one, such as contracts, or see `pricing init`."
        )
    steps += [warehouse.rejected_rows, warehouse.notes]
    # What a stage writes last of all, from later stages' tables and the run's notes.
    for module in stage_modules("assets").values():
        steps += module.closing_steps(study) if hasattr(module, "closing_steps") else []
    return (*steps, *report.steps(study, stage_modules("report"), PARTS))
