"""The report's section on triangles and reserves."""

from dataclasses import replace

import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Choice, Finding, Folded, Grid, Section, Text
from pricing_pipeline.report.results import Results

MOST_SEGMENTS = 6
MOST_ORIGINS = MOST_AGES = 12


def development_section(results: Results) -> Section:
    totals = results.frame("reserve_totals").sort_values("ultimate", ascending=False, kind="stable")
    shown = list(totals["segment"][:MOST_SEGMENTS])
    cells, factors, reserves = (
        results.query(f"FROM {name} WHERE list_contains(?, segment)", shown)
        for name in ("triangles", "development_factors", "reserves")
    )
    blocks: list[Block] = [
        Text(
            "The reserve is what the latest amounts have still to grow by, late reports included. Its "
            "standard error is Mack's, for the chain ladder, and takes any tail as certain."
        ),
        Grid(
            "Reserves by triangle", "reserve_totals", totals, dict.fromkeys(totals.columns[1:], formats.whole)
        ),
        _patterns(factors),
    ]
    drawn = {segment: _ultimates(segment, reserves[reserves["segment"] == segment]) for segment in shown}
    blocks.append(Choice("Triangle", drawn))
    for segment in shown:
        detail = _detail(*(rows[rows["segment"] == segment] for rows in (cells, factors, reserves)))
        tables = Choice("Table", detail | _payments(results, segment))
        blocks.append(
            tables if len(shown) == 1 else Folded(f"Reserves, factors and triangles: {segment}", [tables])
        )
    if len(totals) > len(shown):
        blocks.append(Text(f"The {len(shown)} largest of {len(totals):,} triangles are drawn."))
    finding = _finding(totals, summed=results.study.triangles is None)
    if not results.has("contracts"):
        finding = replace(finding, lead=True, picture=drawn[shown[0]])
    return Section("Development", blocks, [finding])


def _payments(results: Results, segment: str) -> dict[str, Grid]:
    if not results.has("paid_reserves"):
        return {}
    origins = results.frame("paid_reserves", segment=segment).drop(columns="segment")
    written = dict.fromkeys(origins.columns, formats.whole) | {"origin": formats.year}
    triangle = _triangle(
        "Cumulative payments", results.frame("paid_triangles", segment=segment), "cumulative"
    )
    title = "Ultimates from payments and from incurred amounts"
    return {
        "Paid against incurred": Grid(title, "paid_reserves", origins[::-1], written),
        "Triangle of payments": replace(triangle, table="paid_triangles"),
    }


def _finding(totals: pd.DataFrame, *, summed: bool) -> Finding:
    """Given triangles may be one book on several bases, so only those built from claims are added up."""
    if summed and len(totals) > 1:
        latest, reserve = totals[["latest", "reserve"]].sum()
        detail = f"On latest amounts of {formats.compact(latest)}, over {len(totals):,} triangles"
        if totals["std_error"].notna().all():
            error = (totals["std_error"] ** 2).sum() ** 0.5
            detail += f", with a standard error of {formats.compact(error)} if they are independent"
        return Finding("Still to develop", formats.compact(reserve), f"{detail}.")
    first = totals.iloc[0]
    detail = f"On latest amounts of {formats.compact(first['latest'])}"
    if len(totals) > 1:
        detail += f' in "{first["segment"]}", the largest of {len(totals):,} triangles'
    if pd.notna(first["std_error"]):
        detail += f", with a standard error of {formats.compact(first['std_error'])}"
    return Finding("Still to develop", formats.compact(first["reserve"]), f"{detail}.")


def _patterns(factors: pd.DataFrame) -> Chart:
    traces = []
    for (segment, rows), colour in zip(
        factors.sort_values("age").groupby("segment"), charts.PALETTE, strict=False
    ):
        traces.append(charts.line(str(segment), rows["age"], 1 / rows["to_ultimate"], colour, marks=True))
        if rows["count_to_ultimate"].notna().any():
            counts = 1 / rows["count_to_ultimate"]
            traces.append(charts.line(f"{segment}, number", rows["age"], counts, colour, dashed=True))
    return charts.chart(
        "Share of the ultimate reached at each age",
        "development_factors",
        traces,
        charts.axis(
            "Development age", tickformat="d", dtick=1 if factors["age"].max() <= MOST_AGES else None
        ),
        charts.axis("Share of the ultimate", percent=True),
    )


def _ultimates(segment: str, origins: pd.DataFrame) -> Chart:
    origins = origins.sort_values("origin").tail(MOST_ORIGINS)
    names, ultimate, error = origins["origin"].map(str), origins["ultimate"], origins["std_error"]
    traces = [
        charts.bars("Latest", names, origins["latest"], charts.SKY),
        charts.points(
            "Ultimate ± 1 standard error",
            names,
            ultimate,
            charts.RED,
            lower=ultimate - error,
            upper=ultimate + error,
        ),
    ]
    return charts.chart(
        f"Latest and ultimate amounts{formats.of_cover(segment)}", "reserves", traces, "Origin", "Amount"
    )


def _detail(cells: pd.DataFrame, factors: pd.DataFrame, origins: pd.DataFrame) -> dict[str, Grid]:
    triangles = {"Triangle of amounts": _triangle("Cumulative amounts", cells, "cumulative")}
    if cells["count"].notna().any():
        triangles["Triangle of claims"] = _triangle("Cumulative number of claims", cells, "count")
    steps = factors.sort_values("age").drop(columns=["segment", "sigma"]).dropna(axis=1, how="all")
    ratios = dict.fromkeys(["factor", "to_ultimate", "count_factor", "count_to_ultimate"], formats.fixed(4))
    amounts = ["latest", "ultimate", "reserve", "std_error", "latest_count", "ultimate_count"]
    by_origin = origins.sort_values("origin", ascending=False)[["origin", *amounts, "method"]]
    by_origin = by_origin.dropna(axis=1, how="all").replace(
        {"method": {"chain_ladder": "chain ladder", "bornhuetter_ferguson": "Bornhuetter-Ferguson"}}
    )
    written = dict.fromkeys(amounts, formats.whole) | {"origin": formats.year}
    return {
        "Reserves by origin": Grid("Reserves by origin", "reserves", by_origin, written),
        "Factors": Grid("Development factors; the last is the tail", "development_factors", steps, ratios),
        **triangles,
    }


def _triangle(title: str, cells: pd.DataFrame, measure: str) -> Grid:
    whole = cells.pivot(index="origin", columns="age", values=measure)
    corner = whole.iloc[-MOST_ORIGINS:, :MOST_AGES].rename(columns=str)
    cut = " (the latest origins and first ages)" if corner.shape != whole.shape else ""
    written = dict.fromkeys(corner.columns, formats.whole) | {"origin": formats.year}
    return Grid(f"{title} by age{cut}", "triangles", corner.rename_axis(columns=None).reset_index(), written)
