"""The report's section on the tariff."""

import numpy as np
import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Finding, Grid, Heading, Section
from pricing_pipeline.report.results import Results
from pricing_pipeline.tariff.measures import lorenz

LIFT_BANDS = 20


def sections(results: Results) -> list[Section]:
    if not results.has("rating_tables"):
        return []
    blocks: list[Block] = [Grid("How the models score", "glm_fits", results.frame("glm_fits"))]
    earned = 0.0
    for cover, tables in results.frame("rating_tables").groupby("cover", sort=False):
        rows = results.query(
            "SELECT exposure, ultimate, technical_premium FROM loss_experience "
            "JOIN technical_premiums USING (contract_id, cover) WHERE cover = ? ORDER BY technical_premium",
            cover,
        )
        earned += rows["technical_premium"] @ rows["exposure"]
        blocks += [Heading(f"Cover: {cover}"), *_ranking(rows)]
        for factor, levels in tables.groupby("factor", sort=False):
            traces = [
                charts.volume("Exposure (years)", levels["level"], levels["exposure"]),
                charts.points("Relativity", levels["level"], levels["relativity"], charts.BLUE),
            ]
            blocks.append(
                charts.chart(f"Relativities of {factor}", "rating_tables", traces, factor, "Relativity")
            )
    finding = Finding(
        "Technical premium", formats.compact(earned), "Earned over the study's exposure.", lead=True
    )
    return [Section("Tariff", blocks, [finding])]


def _ranking(rows: pd.DataFrame) -> list[Block]:
    x, y = lorenz(*(rows[name].to_numpy() for name in ("ultimate", "technical_premium", "exposure")))
    grid = np.linspace(0, 1, 101)
    band = np.ceil(rows["exposure"].cumsum() / rows["exposure"].sum() * LIFT_BANDS).clip(upper=LIFT_BANDS)
    sums = rows.assign(earned=rows["technical_premium"] * rows["exposure"]).groupby(band).sum()
    lift = [
        charts.points("Observed", sums.index, sums["ultimate"] / sums["exposure"], charts.ORANGE),
        charts.line("Premium", sums.index, sums["earned"] / sums["exposure"], charts.BLUE),
    ]
    curve = [
        charts.line("Tariff", grid, np.interp(grid, x, y)),
        charts.line("Flat", [0, 1], [0, 1], dashed=True),
    ]
    shares = (charts.axis(f"Share of {name}", percent=True) for name in ("exposure", "losses"))
    return [
        charts.chart("Lift, on all rows", "technical_premiums", lift, "Band of premium", "Losses per year"),
        charts.chart("Lorenz curve, on all rows", "technical_premiums", curve, *shares),
    ]
