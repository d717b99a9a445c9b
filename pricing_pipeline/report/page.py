"""Writes the report as one HTML page that needs no network."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files

import jinja2
import pandas as pd

from pricing_pipeline.report import formats
from pricing_pipeline.report.blocks import Grid, is_empty
from pricing_pipeline.report.overview import Sections, place_findings, place_notes, ranked_warnings
from pricing_pipeline.study.settings import BaseStudy

LONGEST_UNWRAPPED = 24
WRITTEN_NUMBER = re.compile(rf"[+-]?\d[\d,.]*%?|{formats.MISSING}")


@cache
def templates(*packages: str) -> jinja2.Environment:
    """The report's templates, and those of other packages, which may draw blocks with `blocks.html`."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(name) for name in (*packages, "pricing_pipeline.report")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        kind=lambda block: type(block).__name__,
        anchor=lambda title: re.sub(r"\W+", "-", title.lower()),
        columns=_columns,
        quoted=lambda text: re.sub(r"`([^`]+)`", r"‘\1’", text),
    )
    environment.tests["empty"] = is_empty
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render_page(
    study: BaseStudy,
    sections: Sections,
    menu: Mapping[str, Sequence[str]],
    notes: pd.DataFrame,
    yearly_losses: float | None,
) -> str:
    """`menu` lists the stages under each of its headings."""
    notes = place_notes(notes, sections)
    page = templates().get_template("page.html")
    return page.render(
        study=study,
        sections=sections,
        menu={title: [own for stage in stages for own in sections[stage]] for title, stages in menu.items()},
        headlines=[placed for placed in place_findings(sections) if placed.headline],
        warnings=list(ranked_warnings(notes, yearly_losses).itertuples()),
        notes=list(notes[notes["level"] == "note"].itertuples()),
        plotly=files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8"),
    )


def _columns(grid: Grid) -> list[tuple[str, str, list[str]]]:
    """Each column's header, its CSS class, and its cells as text."""
    columns: list[tuple[str, str, list[str]]] = []
    for name, cells in grid.frame.head(grid.most_rows).items():
        is_year = str(name) in ("year", "origin") and pd.api.types.is_numeric_dtype(cells)
        write = grid.formats.get(name, formats.year if is_year else formats.automatic)
        numeric = pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells)
        texts = [write(cell) for cell in cells.tolist()]
        numeric = numeric or (bool(columns) and all(map(WRITTEN_NUMBER.fullmatch, texts)))
        style = "n" if numeric else "prose" if any(len(text) > LONGEST_UNWRAPPED for text in texts) else ""
        columns.append((formats.words(name), style, texts))
    return columns
