"""The report's part of the graph."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import ModuleType

import pandas as pd

from pricing_pipeline.report import schemas
from pricing_pipeline.report.overview import place_findings
from pricing_pipeline.report.page import render_page
from pricing_pipeline.report.results import Results
from pricing_pipeline.study.settings import BaseStudy
from pricing_pipeline.warehouse.sql import Connection
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Output, Step, table

PAGE = Output("report", "report.html", "One self-contained page: an overview, and a view for each stage.")


def _yearly_losses(results: Results) -> float | None:
    """Of the policies in force. In a book of part years, those would be more than all of its losses."""
    if not (results.has("technical_premiums") and results.study.has_amounts):
        return None
    in_force = "sum((policies * technical_premium)::DECIMAL(38, 4))"
    return results.query(
        f"SELECT least({in_force}, (SELECT sum(ultimate::DECIMAL(38, 4)) FROM ultimate_losses))::DOUBLE "
        "FROM technical_premiums JOIN policies_in_force USING (contract_id)"
    ).iloc[0, 0]


def steps(
    study: BaseStudy, reports: Mapping[str, ModuleType], menu: Mapping[str, Sequence[str]]
) -> list[Step]:
    """`reports` holds each stage's `report` module."""

    @table(schemas.Findings, reads=tuple(type(study).model_fields), gathers=lambda step: True)
    def report(study: BaseStudy, staged: Mapping[str, Staged], db: Connection) -> tuple[str, pd.DataFrame]:
        """Collects each stage's sections into one page."""
        results = Results(study, staged, db)
        sections = {stage: module.sections(results) for stage, module in reports.items()}
        findings = [
            (each.section, each.finding.label, each.finding.value, each.finding.detail, each.headline)
            for each in place_findings(sections)
        ]
        page = render_page(study, sections, menu, results.frame("notes"), _yearly_losses(results))
        return page, pd.DataFrame(findings, columns=["section", "label", "value", "detail", "headline"])

    return [replace(report, outputs=(PAGE, *report.outputs))]
