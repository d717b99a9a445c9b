"""The report's part of the graph."""

from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType

import pandas as pd

from pricing_pipeline.report import schemas
from pricing_pipeline.report.page import headlines, render_page
from pricing_pipeline.report.results import Results
from pricing_pipeline.study.settings import BaseStudy
from pricing_pipeline.warehouse.sql import Connection
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Output, Step, table

PAGE = Output("report", "report.html", "One self-contained page: the findings, then a section per stage.")


def steps(study: BaseStudy, reports: Mapping[str, ModuleType]) -> list[Step]:
    """`reports` holds each stage's `report` module."""

    @table(schemas.Findings, reads=tuple(type(study).model_fields), gathers=lambda step: True)
    def report(study: BaseStudy, staged: Mapping[str, Staged], db: Connection) -> tuple[str, pd.DataFrame]:
        """Collects each stage's sections into one page."""
        results = Results(study, staged, db)
        sections = {stage: module.sections(results) for stage, module in reports.items()}
        findings = [(title, f.label, f.value, f.detail) for title, f in headlines(sections)]
        page = render_page(study, sections, results.frame("notes"))
        return page, pd.DataFrame(findings, columns=["section", "label", "value", "detail"])

    return [replace(report, outputs=(PAGE, *report.outputs))]
