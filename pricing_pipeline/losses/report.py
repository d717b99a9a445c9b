"""The report's section on ultimate losses."""

from pricing_pipeline.report import formats
from pricing_pipeline.report.blocks import Finding, Grid, Section
from pricing_pipeline.report.results import Results


def sections(results: Results) -> list[Section]:
    if not results.has("ultimate_losses"):
        return []
    layers = results.query(
        "SELECT cover, sum(claim_count) AS claims, sum(attritional) AS attritional, sum(excess) AS excess, "
        "sum(ultimate) AS ultimate FROM ultimate_losses GROUP BY cover ORDER BY cover"
    )
    money = dict.fromkeys(["claims", "attritional", "excess", "ultimate"], formats.whole)
    finding = Finding(
        "Ultimate losses",
        formats.compact(layers["ultimate"].sum()),
        f"{formats.whole(layers['claims'].sum())} claims.",
    )
    return [
        Section("Ultimate losses", [Grid("Losses by layer", "ultimate_losses", layers, money)], [finding])
    ]
