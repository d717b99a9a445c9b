"""From a study file to its pipeline. No data is read here."""

from functools import partial
from pathlib import Path

from pricing_pipeline.demo import books
from pricing_pipeline.errors import InputError
from pricing_pipeline.report import assets as report
from pricing_pipeline.stages import stage_modules
from pricing_pipeline.study.loading import load_study, parse_study
from pricing_pipeline.study.settings import BaseStudy
from pricing_pipeline.warehouse import assets as warehouse
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.steps import Step

DEFAULT_OUTPUT = Path("output")


def plan(study_path: Path | None, out: Path | None = None) -> Pipeline:
    """The pipeline of a study file or, with none, of the demo, whose extracts are written on first use."""
    if study_path is not None:
        study = load_study(study_path)
        return Pipeline(study, study_path.absolute(), _folder(out, study.name), _steps(study, study_path))
    out = _folder(out, books.DEFAULT_NAME)
    path = out / "extracts" / books.STUDY_FILE
    study = parse_study(books.default_study(), path)
    return Pipeline(study, path, out, _steps(study, path), partial(books.ensure_default, path.parent))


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
    return (*steps, warehouse.rejected_rows, warehouse.notes, *report.steps(study))
