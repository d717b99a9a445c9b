"""The report's section on what has changed since the previous release."""

import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Choice, Finding, Folded, Grid, Section
from pricing_pipeline.report.results import Results

CHARTED_FACTORS = 6


def sections(results: Results) -> list[Section]:
    if not results.has("monitoring"):
        return []
    signals = results.frame("monitoring")
    signals["check"] = signals["check_name"].map(formats.words)
    release, tripped = signals["previous_release"].iloc[0], signals[signals["tripped"]]
    checks = signals["check"].nunique()
    if len(tripped):
        found = "; ".join(
            f"{row.check} ({row.subject}) is {formats.ratio(row.value)} against "
            f"{formats.ratio(row.baseline)}, with a tolerance of {formats.ratio(row.tolerance)}"
            for row in tripped.drop_duplicates("check").itertuples()
        )
        detail = f"Since release {release}: {found}."
    else:
        detail = f"No change since release {release} is beyond both its tolerance and chance."
    finding = Finding(
        "Checks tripped", f"{tripped['check'].nunique()} of {checks}", detail, lead=len(tripped) > 0
    )
    drifts = signals[signals["check_name"] == "factor_drift"].sort_values(
        "value", ascending=False, kind="stable"
    )
    main = signals[signals["tripped"] | (signals["check_name"] != "factor_drift")]
    blocks: list[Block] = [_grid("Each check against its baseline", main)]
    if len(drifts):
        mixes = results.frame("factor_shares")
        by_subject = mixes.groupby(mixes["factor"] + ", in " + mixes["basis"])
        drawn = {s: _mix(s, by_subject.get_group(s)) for s in drifts["subject"].head(CHARTED_FACTORS)}
        blocks.append(Choice("Factor", drawn))
        blocks.append(Folded("Every factor's drift", [_grid("Population stability index", drifts)]))
    return [Section("Monitoring", blocks, [finding])]


def _grid(title: str, signals: pd.DataFrame) -> Grid:
    figures = ["baseline", "value", "std_error", "tolerance"]
    shown = signals[["check", "subject", *figures, "tripped"]]
    return Grid(title, "monitoring", shown, dict.fromkeys(figures, formats.ratio))


def _mix(subject: str, mix: pd.DataFrame) -> Chart:
    traces = [
        charts.bars("previous release", mix["level"], mix["previous_share"], charts.GREY),
        charts.bars("now", mix["level"], mix["share"], charts.BLUE),
    ]
    y = charts.axis("Share of the book", percent=True)
    return charts.chart(f"The mix of {subject}", "factor_shares", traces, mix["factor"].iloc[0], y)
