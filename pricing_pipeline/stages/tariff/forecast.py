"""Carries a cover's yearly levels to the rating period."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.trend import FREQUENCY_SLOPES, SEVERITY_SLOPES, Trend, fit_trend, year_weights
from pricing_pipeline.stages.tariff.time_settings import Rates

MEASURES = {"frequency": FREQUENCY_SLOPES, "severity": SEVERITY_SLOPES}
WHOLE_YEAR = 0.85
"""A year whose cover is spread over less than this share of it is a part year."""
SEASONS = 0.2
"""How far the log frequency of a short season may lie from its year's."""
LIKELY = 0.5
MATERIAL = 0.05


@dataclass(frozen=True)
class Forecast:
    """Each year's level, times its trend to the horizon, averaged with the years' weights."""

    years: pd.DataFrame
    """The levels, with `weight`, `frequency_trend` and `severity_trend`."""
    fitted: dict[str, Trend]
    slopes: dict[str, float]
    """As applied."""

    @property
    def frequency(self) -> float:
        return float(self.years["weight"] @ (self.years["frequency"] * self.years["frequency_trend"]))

    @property
    def cost(self) -> float:
        levels = self.years[["frequency", "frequency_trend", "severity", "severity_trend"]].prod(axis=1)
        return float(self.years["weight"] @ levels)

    @property
    def variance(self) -> float:
        """Of the log of the cost, large losses included."""
        return sum(trend.variance for trend in self.fitted.values()) + self.years["load_variance"].iloc[0]

    @property
    def pooled_variance(self) -> float:
        """The part of it that would remain if the years and the period were all alike."""
        years = self.years
        return (
            sum(1 / (1 / years[f"{m}_variance"].clip(lower=1e-12)).sum() for m in self.fitted)
            + years["load_variance"].iloc[0]
        )


def forecast(
    levels: pd.DataFrame, horizon: float, selected: Rates | None, *, amounts: bool = True
) -> Forecast:
    """`levels` are `year_levels` with each year's `time` and `seen`. None selects no trend at all."""
    times = levels["time"].to_numpy()
    noise = {measure: levels[f"{measure}_variance"].to_numpy() for measure in MEASURES}
    noise["frequency"] = (
        noise["frequency"] + np.where(levels["seen"] < WHOLE_YEAR, SEASONS * (1 - levels["seen"]), 0) ** 2
    )
    fitted = {
        measure: fit_trend(times, levels[measure].to_numpy(), noise[measure], horizon, slopes)
        for measure, slopes in list(MEASURES.items())[: 1 + amounts]
    }
    slopes, wander = dict.fromkeys(MEASURES, 0.0), np.zeros((len(times) + 1,) * 2)
    for measure, trend in fitted.items() if selected else ():
        if (rate := getattr(selected, measure)) is not None:
            slopes[measure] = float(np.log1p(rate))
        elif len(times) > 1:
            slopes[measure], wander = trend.slope, wander + trend.wander
    weights = levels["expected_losses"] / levels["expected_losses"].sum()
    if selected:
        # A year with no claims says nothing of their cost, but it does count towards the cost of a policy.
        typical = np.median(
            noise["severity"][levels["claims"] > 0] / noise["frequency"][levels["claims"] > 0]
        )
        of_cost = np.where(levels["claims"] > 0, noise["severity"], typical * noise["frequency"])
        weights = year_weights(wander, noise["frequency"] + of_cost)
    trends = {f"{measure}_trend": np.exp(slope * (horizon - times)) for measure, slope in slopes.items()}
    return Forecast(levels.assign(weight=weights, **trends), fitted, slopes)


def _jump(levels: np.ndarray, position: int) -> float:
    """From the year before or, for the first, to the year after."""
    return float(np.ptp(levels[max(position - 1, 0) :][:2]) / levels.mean())


def doubts(made: Forecast, free: Forecast) -> Iterator[tuple[str, float]]:
    """Each with the share of the cover's cost at stake. `free` is the forecast with every trend fitted."""
    years = made.years
    for measure, trend in made.fitted.items():
        for position in np.flatnonzero(trend.breaks > LIKELY):
            step = "It is not read as a trend"
            if position == len(years) - 1:
                step += ", and counts in part, since it may not last"
            yield (
                (
                    f"its {measure} breaks from the other years in {years['year'].iloc[position]:.0f}. "
                    f"{step}. Check that year's claims, or select a trend."
                ),
                _jump(years[measure].to_numpy(), int(position)),
            )
    gap = made.cost / free.cost - 1
    if (
        abs(gap) > MATERIAL
        and abs(np.log1p(gap)) > max(free.variance - free.pooled_variance, 0) ** 0.5
        and len(years) > 1
    ):
        yield (
            (
                f"the study's trend gives prices {abs(gap):.0%} {'above' if gap > 0 else 'below'} those "
                "that the years point to. Check it, or leave trend at auto."
            ),
            gap,
        )
