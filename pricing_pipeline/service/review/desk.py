"""What the page works on: one study's review, and its selections file."""

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.running.run import run_pipeline
from pricing_pipeline.service.review.selections_file import ChangedElsewhereError, SelectionsFile, content_of
from pricing_pipeline.stages.rate_change import dislocation
from pricing_pipeline.stages.rate_change.inputs import open_review
from pricing_pipeline.stages.rate_change.review import Review
from pricing_pipeline.stages.rate_change.selections import Selection, by_cover, locate
from pricing_pipeline.stages.rate_change.settings import Study
from pricing_pipeline.warehouse.execution import load
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.sql import connect

STEP = "proposed_premiums"
LEVEL_COLUMNS = ["level", "current", "indicated", "lower", "upper", "policies"]


class Desk:
    """It serves one request at a time. The selections being tried live in the browser."""

    def __init__(
        self, study_path: Path, out: Path | None, say: Callable[[str], None] = lambda text: None
    ) -> None:
        self._where, self._say = (study_path, out), say
        self._open()

    def _plan(self) -> tuple[Pipeline, Study]:
        """The pipeline leaves out the selections: no earlier step needs them, and the file may not exist."""
        pipeline = plan(*self._where)
        study = cast(Study, pipeline.study)
        if study.rate_change is None:
            raise InputError(
                f"{pipeline.study_path.name} has no rate_change to review. Add one, such as "
                "rate_change: {overall: indicated, selections: {source: selections.csv}}"
            )
        without = {"rate_change": study.rate_change.model_copy(update={"selections": None})}
        if study.rate_change.selections and not study.rate_change.selections.is_remote:
            pipeline = replace(pipeline, study=pipeline.study.model_copy(update=without))
        return pipeline, study

    def _open(self) -> None:
        pipeline, study = self._plan()
        assert study.rate_change
        upstream = [name for name in pipeline.upstream[STEP] if name != "selection_rows"]
        run_pipeline(pipeline, upstream, on_done=self._say, on_wait=self._say)
        file = SelectionsFile.read(study.rate_change.selections, pipeline.study_path.parent)
        staged = {name: load(pipeline, name) for name in upstream}
        with connect() as db:
            for each in staged.values():
                each.create_view(db)
            self.review = open_review(db, staged, study, file.rows)
        self.study, self.file, self.saved = study, file, self.review.selections
        self._pipeline, self._basis = pipeline, pipeline.expected_fingerprints()[STEP]

    @property
    def version(self) -> str:
        """Tells a tab whose figures or selections are no longer those of the desk."""
        return hashlib.sha256(self._basis.encode() + (self.file.content or b"")).hexdigest()

    def _study_changed(self) -> bool:
        pipeline = self._pipeline
        same_text = plan(*self._where).study_text == pipeline.study_text
        return not same_text or pipeline.expected_fingerprints()[STEP] != self._basis

    def page(self) -> dict[str, Any]:
        """All that does not depend on what is selected, and the saved selections."""
        if content_of(self.file.path) != self.file.content or self._study_changed():
            self._open()
        review = self.review
        levels = review.relativities(review.decision.propose({}))
        return {
            "study": self.study.name,
            "simulated": self.study.simulated,
            "version": self.version,
            "file": self.file.path.name if self.file.path else None,
            "obstacle": self.file.obstacle,
            "estimated": review.estimated,
            "indicated_change": review.indicated_change,
            "caps": vars(review.decision.caps),
            "tables": [
                {
                    "cover": cover,
                    "factor": factor,
                    "fitted": bool(table["fitted"].iloc[0]),
                    "base": review.base(str(cover), str(factor)),
                    "levels": json.loads(table[LEVEL_COLUMNS].to_json(orient="records", double_precision=15)),
                }
                for (cover, factor), table in levels.groupby(["cover", "factor"], sort=False)
            ],
            "selections": [
                {
                    name: getattr(each, name)
                    for name in ("cover", "factor", "level", "relativity", "reason", "author")
                }
                for each in self.saved
            ],
        }

    def check_version(self, version: str) -> None:
        if version != self.version:
            raise ChangedElsewhereError(
                "The selections or the study changed after this page was opened. Reload it."
            )

    def save(self, selections: Sequence[Selection]) -> None:
        if self.file.obstacle:
            raise InputError(self.file.obstacle)
        if self._study_changed():
            raise ChangedElsewhereError(
                "The study or its data changed after this page was opened, so a run would not give these "
                "figures. Nothing was saved. Reload the page."
            )
        wanted = [replace(each, base=self.review.base(each.cover, each.factor)) for each in selections]

        def check(rows: pd.DataFrame) -> None:
            if _prices(self._located(rows)) != _prices(wanted):
                raise InputError(
                    "a run would not read back the same selections. Check rate_change.selections.read."
                )

        self.file.replace(self.file.text(self.saved, wanted), check)
        self.file = SelectionsFile.read(self.file.source, self._pipeline.study_path.parent)
        self.saved = self._located(self.file.rows)

    def _located(self, rows: pd.DataFrame) -> list[Selection]:
        return locate(self.review.unsplit, by_cover(rows, list(self.review.book.covers), self.study.factors))[
            1
        ]


def _prices(selections: Sequence[Selection]) -> dict[tuple[str, str, str], float]:
    return {each.key: each.relativity for each in selections}


def impact(review: Review, selections: Sequence[Selection], shown: tuple[str, str] | None) -> dict[str, Any]:
    """The figures that a run with these selections would publish, with those of one table's levels."""
    tables = {
        (name, table): each.labels
        for name, cover in review.book.covers.items()
        for table, each in cover.lookups.items()
    }
    for each in selections:
        if each.level not in tables.get((each.cover, each.factor), ()):
            raise InputError(f'{each.cover} has no level "{each.level}" of {each.factor}. Reload the page.')
    if len(_prices(selections)) < len(selections):
        raise InputError("A level is selected twice. Reload the page.")
    decision, proposal = review.decision, review.propose(selections)
    sizes = dislocation.by_change(dislocation.changes(decision, proposal))
    levels = dislocation.by_level(decision, proposal, *shown) if shown and shown in tables else {}
    return {
        "summary": {name: _plain(value) for name, value in dislocation.summary(decision, proposal).items()},
        "spread": list(zip(sizes.labels, sizes.sums().tolist(), strict=True)),
        "levels": {name: list(map(_plain, values.astype(float).tolist())) for name, values in levels.items()},
    }


def _plain(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
