"""What the earlier stages found, as the memorandum sums it up."""

from pricing_pipeline.report import formats
from pricing_pipeline.report.blocks import Block, Grid, Text
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.indication.schemas import CONCLUSION, STEPS, as_lines
from pricing_pipeline.warehouse.sql import Query

MOST_REASONS = 4
MOST_EXHIBITS, MOST_YEARS = 2, 7


def data(results: Results) -> list[Block]:
    book = results.query(
        "SELECT sum(exposure) AS years, min(year) AS first, max(year) AS last FROM contracts"
    ).iloc[0]
    years = list(dict.fromkeys(map(formats.year, book[["first", "last"]].dropna())))
    text = f"The experience is {formats.whole(book['years'])} policy-years"
    text += f", of {' to '.join(years)}" if years else ""
    text += f", valued at {day}." if (day := results.study.valuation_date) else "."
    totals = results.frame("reconciliation")
    totals = totals[totals["input"].isin(["contracts", "claims"])]
    reasons = results.query(
        "SELECT input, reason, count(*) AS size FROM rejected_rows WHERE input IN ('contracts', 'claims') "
        "GROUP BY ALL ORDER BY size DESC, input, reason LIMIT ?",
        MOST_REASONS,
    )
    named = "; ".join(f"{row.reason} ({row.size:,} in {row.input})" for row in reasons.itertuples())
    text += f" The commonest reasons for setting a row aside: {named}." if named else " No row was set aside."
    if results.study.has_snapshots:
        text += (
            " The claims extract lists a claim once for each valuation, so its total is well over the "
            "reported losses."
        )
    written = dict.fromkeys(["read", "kept", "set_aside"], formats.whole) | {"share": formats.percent}
    shown = totals.assign(share=totals["set_aside"] / totals["read"].where(totals["read"] != 0))
    return [Text(text), Grid("From the extracts to the data that was used", "reconciliation", shown, written)]


def development(results: Results) -> list[Block]:
    years = results.query(Query("rate_change/developed_losses"))
    totals = years.groupby("cover", as_index=False)[["reported", "developed", "ultimate"]].sum()
    written = dict.fromkeys(["reported", "developed", "ultimate"], formats.whole)
    blocks: list[Block] = [
        Grid("Losses as reported, once developed, and once indexed too", "ultimate_losses", totals, written)
    ]
    factors = years.assign(
        factor=years["developed"] / years["reported"], year=years["year"].map(formats.year)
    )
    if (factors["factor"].dropna().round(6) == 1).all():
        return [Text("The claims are not developed: their reported cost is taken as final."), *blocks]
    wide = factors.pivot(index="cover", columns="year", values="factor")
    return [
        *blocks,
        Grid(
            "Development factors by year of loss",
            "ultimate_losses",
            wide.reset_index(),
            dict.fromkeys(wide, formats.ratio),
        ),
    ]


def trend(results: Results) -> list[Block]:
    if not results.has("trends"):
        return [Text("No trend is applied.")]
    trends = results.frame("trends")[
        ["cover", "measure", "fitted", "std_error", "selected", "basis", "indexation", "factor"]
    ]
    written = dict.fromkeys(["fitted", "selected", "indexation"], formats.change)
    blocks: list[Block] = [
        Text(
            "Rates are yearly and free of changes in the mix. The factor takes the level of the experience "
            "to that of the rating period, with any indexation."
        ),
        Grid("Trends", "trends", trends, written | {"std_error": formats.percent, "factor": formats.ratio}),
    ]
    if results.has("backtests"):
        tests = results.frame("backtests")
        tests = tests.assign(
            gap=tests["actual"] / tests["predicted"] - 1, year=tests["year"].map(formats.year)
        )
        wide = tests.pivot(index="cover", columns="year", values="gap")
        title = "Back-tests: each year's losses against what the years before it predicted"
        surprises = [f"{row.cover} in {row.year}" for row in tests[tests["surprise"]].itertuples()]
        blocks += [
            Grid(title, "backtests", wide.reset_index(), dict.fromkeys(wide, formats.change)),
            Text(f"Outside the 95% interval: {', '.join(surprises) or 'none'}."),
        ]
    return blocks


def indication(results: Results) -> list[Block]:
    if not results.has("rate_indications"):
        return [Text("There is no indication: the contracts give no premiums to set against the losses.")]
    covers, steps = results.frame("rate_indications"), results.frame("indication_exhibit")
    notes = results.frame("notes").query("stage == 'indication' and level == 'note'")
    formula = (
        "The experience indicates (loss ratio × (1 + safety loading) + fixed expenses) / (1 − variable "
        "expenses) − 1."
    )
    blocks: list[Block] = [Text(" ".join([formula, *notes["text"]]).replace("`", ""))]
    largest = steps.groupby("cover")["projected_losses"].sum().nlargest(MOST_EXHIBITS).index
    for cover in largest:
        title = "From premium and losses to the loss ratio" + formats.of_cover(cover)
        lines = as_lines(steps[steps["cover"] == cover].tail(MOST_YEARS), STEPS, "year")
        blocks.append(Grid(title, "indication_exhibit", lines))
    if len(steps) > sum(min((steps["cover"] == cover).sum(), MOST_YEARS) for cover in largest):
        blocks.append(Text("indication.xlsx has these steps for every cover and year."))
    title = "From the loss ratio to the indicated change"
    return [*blocks, Grid(title, "rate_indications", as_lines(covers, CONCLUSION, "cover"))]
