"""Charts of a relative change in premium, by the levels of each factor."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from pricing_pipeline.report import charts
from pricing_pipeline.report.blocks import FEWEST_SHOWN, Block, Chart, Folded

MOST_FACTORS = 20
MOST_LEVELS = 25


@dataclass(frozen=True)
class LevelCharts:
    title: str
    table: str
    volume: str
    change: str
    """The titles of the two axes."""
    unfolded: int

    def blocks(self, levels: pd.DataFrame, names: Mapping[str, str] | None = None) -> list[Block]:
        """`levels` has `factor`, `level`, `volume`, `change`, and the `money` that orders the factors."""
        levels = levels[levels["volume"] >= FEWEST_SHOWN]
        order = levels.groupby("factor")["money"].sum().sort_values(ascending=False, kind="stable").index
        drawn: list[Block] = [
            self._chart(factor, (names or {}).get(factor, factor), levels[levels["factor"] == factor])
            for factor in order[:MOST_FACTORS]
        ]
        shown, rest = drawn[: self.unfolded], drawn[self.unfolded :]
        return [*shown, Folded(f"{self.title} by the other factors", rest)] if rest else shown

    def _chart(self, factor: str, name: str, levels: pd.DataFrame) -> Chart:
        shown = levels.nlargest(MOST_LEVELS, "volume").sort_index()
        part = f", for the {len(shown)} largest levels" if len(shown) < len(levels) else ""
        return charts.chart(
            f"{self.title} by {name}{part}",
            self.table,
            [
                charts.volume(self.volume, shown["level"], shown["volume"]),
                charts.points(self.change, shown["level"], shown["change"], charts.BLUE),
            ],
            factor,
            charts.axis(self.change, percent=True),
        )
