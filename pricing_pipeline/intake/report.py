"""The report's section on data quality."""

from pricing_pipeline.report import formats
from pricing_pipeline.report.blocks import Block, Finding, Grid, Section
from pricing_pipeline.report.results import Results


def sections(results: Results) -> list[Section]:
    totals = results.frame("reconciliation")
    reasons = results.query(
        "SELECT input, reason, count(*) AS rows FROM rejected_rows "
        "GROUP BY ALL ORDER BY input, rows DESC, reason"
    )
    figures = dict.fromkeys(["read", "kept", "set_aside"], formats.exact)
    blocks: list[Block] = [Grid("What was read, and where it went", "reconciliation", totals, figures)]
    if len(reasons):
        blocks.append(Grid("Why rows were set aside", "rejected_rows", reasons))
    rows = totals[totals["measure"] == "rows"]
    finding = Finding(
        "Rows set aside",
        formats.whole(rows["set_aside"].sum()),
        f"Of {formats.whole(rows['read'].sum())} read. Each is in rejected_rows, with its reason.",
    )
    return [Section("Data quality", blocks, [finding])]
