"""What the indication needs to know of each cover's policies in force, and what it takes for granted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pricing_pipeline.quoting.commercial import Commercial, premium_costs
from pricing_pipeline.quoting.tariff_file import RatingPeriod
from pricing_pipeline.stages.indication.settings import Study
from pricing_pipeline.study.timing import in_years

MOST_YEARS_OF_COMPLEMENT = 3


def books(
    by_source: pd.DataFrame, years: pd.DataFrame, trends: pd.DataFrame, factors: pd.DataFrame, study: Study
) -> pd.DataFrame:
    """By cover. `factors` is `period_factors`."""
    terms, factors = study.commercial or Commercial(), factors.set_index("cover")
    loaded = (
        by_source["losses"] * (1 + terms.safety_loading) + by_source["policy_shares"] * terms.fixed_expense
    )
    needed = loaded / (1 - premium_costs(terms, by_source["source"]))
    covers = by_source.assign(loaded=loaded, needed=needed).groupby("cover")
    sums = covers.sum(numeric_only=True)
    growth = ((1 + trends["selected"]) * (1 + trends["indexation"])).groupby(trends["cover"]).prod()
    ages = pd.Series(
        {cover: _age_of_rates(cover, factors.loc[cover, "period"], study) for cover in sums.index}
    )
    return sums.assign(
        its_own=covers["its_own"].all(),
        all_policies=sums["policy_shares"].sum(),
        fixed_expenses=sums["policy_shares"] * terms.fixed_expense,
        variable_expense_ratio=(1 - sums["loaded"] / sums["needed"]).clip(lower=0),
        untrended_losses=sums["losses"] / factors["cost"],
        log_variance=factors["log_variance"],
        claims=years.groupby("cover")["claims"].sum(),
        complement=growth**ages - 1,
    )


def _age_of_rates(cover: str, period: str | None, study: Study) -> float:
    """At the start of the rating period. With no history, rates are taken to be set once a year."""
    if not (period and (history := study.history_of(cover))):
        return 1.0
    age = in_years(RatingPeriod.model_validate_json(period).start) - in_years(history[-1].date)
    return float(np.clip(age, 0, MOST_YEARS_OF_COMPLEMENT))


def defaults(study: Study, *, rerated: bool) -> Iterator[str]:
    """The assumptions that the study has left unsaid."""
    given = study.commercial.model_fields_set if study.commercial else set()
    for keys, words in (
        ({"fixed_expense"}, "no fixed expense"),
        ({"variable_expense"}, "no variable expense"),
        ({"commission", "commission_by_source"}, "no commission"),
        ({"safety_loading"}, "no margin"),
    ):
        if not keys & given:
            yield f"{words} (commercial.{min(keys)})"
    if not (study.rate_changes or rerated):
        yield "no change of rates since the policies in force were written (rate_changes)"
    if not study.rating_period.model_fields_set:
        yield "new rates from the day after the experience (rating_period)"
    if not study.trend.model_fields_set:
        yield "the fitted trend (trend)"
