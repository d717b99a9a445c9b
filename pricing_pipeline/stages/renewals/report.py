"""The report's section on the renewal base."""

from pricing_pipeline.report import formats
from pricing_pipeline.report.blocks import Block, Finding, Grid, Section, Text
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.renewals.settings import DerivedRenewals
from pricing_pipeline.warehouse.sql import Query


def sections(results: Results) -> list[Section]:
    if not results.has("renewals"):
        return []
    years = results.query(Query("renewals/by_year", shape={"upcoming": results.has("upcoming_renewals")}))
    past = years[years["retention"].notna()]
    offers = past["offers"].sum()
    retention = past["retention"] @ past["offers"] / offers
    detail = (
        f"The share of {formats.whole(offers)} settled offers that renewed, with a standard error of "
        f"{100 * (retention * (1 - retention) / offers) ** 0.5:.2f} points."
    )
    shown = {
        "offers": formats.whole,
        "current_premium": formats.whole,
        "retention": formats.percent,
        "mean_price_change": formats.change,
        "in_a_price_test": formats.percent,
    }
    if not years["in_a_price_test"].any():
        years = years.drop(columns="in_a_price_test")
    blocks: list[Block] = [Grid("Offers by year", "renewals", years.dropna(axis=1, how="all"), shown)]
    if isinstance(results.study.renewals, DerivedRenewals):
        text = (
            "These renewals are derived from the contracts. They do not show the price that leavers refused, "
            "and they count the insurer's own cancellations as lapses."
        )
        blocks.insert(0, Text(text, warning=True))
    return [Section("Renewals", blocks, [Finding("Retention", formats.percent(retention), detail)])]
