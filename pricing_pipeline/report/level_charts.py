"""Charts of a relative change in premium: by its size, and by the levels of each factor."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import FEWEST_SHOWN, Chart, Choice, largest

MOST_FACTORS = 12


@dataclass(frozen=True)
class LevelCharts:
    title: str
    table: str
    volume: str
    change: str
    """The titles of the two axes."""

    def choice(self, levels: pd.DataFrame, names: Mapping[str, str] | None = None) -> Choice:
        """`levels` has `factor`, `level`, `volume`, `change`, and the `money` that orders the factors."""
        factors = levels[levels["volume"] >= FEWEST_SHOWN].groupby("factor")
        drawn = {}
        for factor in factors["money"].sum().nlargest(MOST_FACTORS).index:
            name = (names or {}).get(factor, factor)
            drawn[name] = self._chart(factor, name, factors.get_group(factor))
        return Choice("Factor", drawn)

    def _chart(self, factor: str, name: str, levels: pd.DataFrame) -> Chart:
        shown, part = largest(levels, "volume")
        return charts.chart(
            f"{self.title} by {name}{part}",
            self.table,
            [
                charts.volume(self.volume, shown["level"], shown["volume"]),
                charts.points(self.change, shown["level"], shown["change"], charts.BLUE),
            ],
            factor,
            charts.axis(self.change, percent=True, rangemode="tozero"),
            showlegend=False,
        )


def spread_of_changes(title: str, table: str, sizes: pd.DataFrame, against: str) -> Chart:
    """`sizes` has the `policies` in each band of change, which is its `level`."""
    shares = sizes["policies"] / sizes["policies"].sum()
    colours = [
        charts.GREY
        if " to +" in level and level.startswith("-")
        else charts.RED
        if "+" in level
        else charts.GREEN
        for level in sizes["level"]
    ]
    labels = [level.replace("% to ", " to ").replace(" ", "<br>") for level in charts.values(sizes["level"])]
    bars = charts.bars("Policies", sizes["level"], shares) | {
        "marker": {"color": colours},
        "text": [formats.percent(share, 0) for share in shares],
        "textposition": "outside",
        "cliponaxis": False,
    }
    return charts.chart(
        title,
        table,
        [bars],
        charts.axis(against, tickvals=bars["x"], ticktext=labels, tickangle=0, tickfont={"size": 9.5}),
        charts.axis("Policies", range=[0, 1.2 * float(shares.max())], showticklabels=False, showgrid=False),
    )
