"""The trends of every cover, the rating period that they lead to, and how they fared in the past."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.tariff_file import RatingPeriod
from pricing_pipeline.stages.losses.schemas import main_years
from pricing_pipeline.stages.tariff.forecast import WHOLE_YEAR, Forecast, doubts, forecast
from pricing_pipeline.stages.tariff.settings import Study
from pricing_pipeline.stages.tariff.time_settings import Rates
from pricing_pipeline.study.timing import in_years, mean_loss_time

FAR_AHEAD = 4.0
THIN_LAST_YEAR = 0.6
"""Without dates, a last year with less than this share of the exposure of the one before is a part year."""


@dataclass(frozen=True)
class Calendar:
    years: pd.DataFrame
    """The `time` of each `year`, and how much of it is `seen`."""
    period: RatingPeriod | None
    horizon: float
    """The period's mean date of loss."""
    warnings: list[str]


def calendar(years: pd.DataFrame, study: Study) -> Calendar:
    dated = any(source.columns.start_date for source in study.contracts or [])
    if years["year"].isna().all():
        if study.valuation_date is None:
            unknown = (
                "The contracts have no years, so prices stand at the level of the experience, whenever "
                "that was. To price next year, name their year or dates, or set valuation_date and select "
                "a trend."
            )
            return Calendar(years.assign(time=0.0), None, 0.0, [unknown] * (study.trend.method == "auto"))
        years = years.assign(time=in_years(study.valuation_date + timedelta(1)) - 0.5)
    main, given = main_years(years), study.rating_period
    if (
        not dated
        and len(main) > 1
        and (share := main["exposure"].iloc[-1] / main["exposure"].iloc[-2]) < THIN_LAST_YEAR
    ):
        years = years.assign(seen=years["seen"].mask(years.index == main.index[-1], share))
    valued = study.valuation_date
    after = valued + timedelta(1) if valued else date(int(main["year"].iloc[-1]) + 1, 1, 1)
    period = RatingPeriod(
        start=given.start or after,
        months=12 * dated if given.months is None else given.months,
        term_months=given.term_months,
    )
    last, horizon = main["time"].iloc[-1], mean_loss_time(period.start, period.months, period.term_months)
    if in_years(period.start) + (period.months + period.term_months) / 12 <= last:
        raise InputError(
            f"rating_period.start: policies from {period.start} end before the experience does, which runs "
            f"to {after - timedelta(1)}. Give the day on which the new rates start."
        )
    warnings = [
        f"{year:.0f} is a part year. Its claims may be seasonal or late, so it counts for little in the "
        "trend."
        for year in main_years(years).query(f"seen < {WHOLE_YEAR}")["year"]
    ]
    if horizon - last > FAR_AHEAD:
        warnings.append(
            f"Prices are carried {horizon - last:.1f} years past the last year. Check rating_period."
        )
    return Calendar(years, period, horizon, warnings if study.trend.method == "auto" else [])


def _forecast(
    levels: pd.DataFrame, when: Calendar, horizon: float, selected: Rates | None, study: Study
) -> Forecast:
    timed = levels.merge(when.years[["year", "time", "seen"]], on="year")
    return forecast(timed, horizon, selected, amounts=study.has_amounts)


@dataclass(frozen=True)
class Carried:
    """A cover's rows of `trends`, `year_levels` and `period_factors`."""

    trends: pd.DataFrame
    years: pd.DataFrame
    factors: pd.DataFrame
    warnings: list[tuple[str, float]]
    """Each with the share of the cover's cost at stake."""


def carry(cover: str, levels: pd.DataFrame, when: Calendar, last_loss_year: float, study: Study) -> Carried:
    selected = study.trend.of(cover) if study.trend.method == "auto" else None
    made = _forecast(levels, when, when.horizon, selected, study)
    index, pace = 1.0, 0.0
    if study.indexation and selected:
        own, target = study.indexation.of(cover), study.indexation.money_of(int(last_loss_year))
        index = own.growth(target, when.horizon)
        pace = own.growth(target, when.horizon + 1) / index - 1
    several, cost = len(made.years) > 1, made.cost * index
    trends = [
        {
            "measure": measure,
            "fitted": np.expm1(trend.slope) if several else np.nan,
            "std_error": np.exp(trend.slope) * trend.std_error if several else np.nan,
            "selected": np.expm1(made.slopes[measure]),
            "basis": "study"
            if getattr(selected, measure, None) is not None
            else "fitted"
            if selected and several
            else "none",
            "indexation": pace * (measure == "severity"),
            "factor": made.frequency if measure == "frequency" else cost / made.frequency,
        }
        for measure, trend in made.fitted.items()
    ]
    variance = max(made.variance, made.pooled_variance) if when.period else made.pooled_variance
    factors = {
        "period": when.period.model_dump_json() if when.period and selected else None,
        "frequency": made.frequency,
        "cost": cost,
        "log_variance": variance,
        "time_variance": variance - made.pooled_variance,
    }
    years = made.years.assign(trend_years=when.horizon - made.years["time"], index_ahead=index)
    warnings = list(doubts(made, _forecast(levels, when, when.horizon, Rates(), study)))
    if when.period and selected and not several and any(row["basis"] == "none" for row in trends):
        warnings.append(
            (
                "one year gives no trend, so none is assumed beyond any indexation. Select one in trend.",
                (variance - made.pooled_variance) ** 0.5,
            )
        )
    if pace and selected and selected.severity:
        total = (1 + pace) * (1 + selected.severity) - 1
        warnings.append(
            (
                f"trend.severity is on top of indexation, so claims cost rises {total:.1%} a year in all. "
                "If it is meant as the whole rise, remove one of the two.",
                cost / made.frequency - 1,
            )
        )
    return Carried(
        pd.DataFrame(trends), years.drop(columns=["time", "seen"]), pd.DataFrame([factors]), warnings
    )


def predictions(cover: str, past: pd.DataFrame, when: Calendar, study: Study) -> Iterator[dict[str, object]]:
    """The rows of `backtests`, from those of `past_levels`."""
    selected = study.trend.of(cover) if study.trend.method == "auto" else None
    for year, levels in past.groupby("before"):
        made = _forecast(levels, when, when.years.set_index("year").loc[year, "time"], selected, study)
        known, last = levels.iloc[0], levels.iloc[-1]
        losses, claims = known["quoted"] * made.cost, known["quoted_claims"] * made.frequency
        reach = Z_95 * np.sqrt(made.variance + known["dispersion"] / losses + known["development_error"] ** 2)
        chance = last["frequency_variance"] * last["expected_claims"] / claims
        claims_reach = Z_95 * np.sqrt(made.fitted["frequency"].variance + chance)
        lower, upper = losses * np.exp([-reach, reach])
        fewest, most = claims * np.exp([-claims_reach, claims_reach])
        yield {
            "cover": cover,
            "year": year,
            "actual": known["actual"],
            "predicted": losses,
            "lower": lower,
            "upper": upper,
            "gini": known["gini"],
            "actual_claims": known["actual_claims"],
            "predicted_claims": claims,
            "surprise": not (lower <= known["actual"] <= upper and fewest <= known["actual_claims"] <= most),
        }
