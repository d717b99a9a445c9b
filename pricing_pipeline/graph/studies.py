"""A study with the keys of every stage."""

from functools import cache
from pathlib import Path

from pricing_pipeline.stages import stage_modules
from pricing_pipeline.study.document import read_document
from pricing_pipeline.study.loading import parse_study
from pricing_pipeline.study.operations import OperatedStudy


@cache
def study_class() -> type[OperatedStudy]:
    """The keys of all the stages together."""
    parts = [module.Study for module in stage_modules("settings").values()]
    return type("Study", (*reversed(parts), OperatedStudy), {"__module__": __name__})


def load_study(path: Path) -> OperatedStudy:
    return parse_study(read_document(path), path, study_class())
