"""The tables of the tariff's models."""

import pandas as pd
import pandera.pandas as pa

from pricing_pipeline.quoting.terms import CoverTariff
from pricing_pipeline.warehouse.schema import Table


class GlmFits(Table):
    """One row per cover, model, family and sample. Every model was fitted on the training rows."""

    cover: str = pa.Field(description="The cover.")
    model: str = pa.Field(
        isin=["frequency", "severity", "pure_premium", "technical_premium"],
        description="What is predicted: `pure_premium` is modelled losses, `technical_premium` all losses.",
    )
    family: str = pa.Field(
        description="The GLM's distribution, or `frequency_severity`, `tariff`, `constant`, `tree`, `forest` "
        "or `boosting`."
    )
    sample: str = pa.Field(isin=["train", "test"], description="The rows that are scored.")
    selected: bool = pa.Field(description="Whether this family was chosen for the model.")
    deviance: float = pa.Field(
        description="Whatever the family: the mean Poisson deviance per row for frequency, Gamma deviance "
        "per claim for severity, and Tweedie deviance per row for premiums."
    )
    gini: float = pa.Field(description="The Gini index of the ranking, weighted by exposure or by claims.")
    gini_lower: float = pa.Field(nullable=True, description="The low end of its 95% bootstrap interval.")
    gini_upper: float = pa.Field(nullable=True, description="The high end of its 95% bootstrap interval.")
    rmse: float = pa.Field(description="The weighted root mean squared error of the rate.")
    balance: float = pa.Field(nullable=True, description="The predicted total over the observed total.")
    spread: float = pa.Field(description="The highest prediction over the lowest.")
    central_spread: float = pa.Field(description="The 95th percentile of the predictions over the 5th.")
    cv_deviance: float = pa.Field(
        nullable=True,
        description="The out-of-fold deviance, given the levels and penalties; out of bag for the forest.",
    )
    aic: float = pa.Field(nullable=True, description="Akaike's criterion on the training rows.")
    bic: float = pa.Field(nullable=True, description="Schwarz's criterion on the training rows.")
    parameters: float = pa.Field(nullable=True, description="The effective number of parameters.")
    dispersion: float = pa.Field(nullable=True, description="Pearson's dispersion on the training rows.")
    family_parameter: float = pa.Field(
        nullable=True, description="The negative binomial's shape, or the Tweedie's power."
    )
    reason: str = pa.Field(nullable=True, description="Why it was chosen, or how a challenger was fitted.")

    class Config:
        unique = ["cover", "model", "family", "sample"]


class GlmCoefficients(Table):
    """One row per cover, model, factor and level of the released models, before they are balanced."""

    cover: str = pa.Field(description="The cover.")
    model: str = pa.Field(description="`frequency`, and `severity` or, for a Tweedie tariff, `pure_premium`.")
    factor: str = pa.Field(
        description="The factor, the pair, or `(intercept)` for the base levels' log rate."
    )
    level: str = pa.Field(description="The band or group of levels.")
    estimate: float = pa.Field(description="The log relativity; 0 at the base level.")
    std_error: float = pa.Field(ge=0, description="Its standard error; 0 if it is not estimated.")
    p_value: float = pa.Field(nullable=True, description="Of the Wald test that it equals the base level.")


class FactorTests(Table):
    """One row per cover, model and factor or pair: type III tests on the training rows."""

    cover: str = pa.Field(description="The cover.")
    model: str = pa.Field(description="`frequency` or `severity`.")
    factor: str = pa.Field(description="The factor or pair.")
    retained: bool = pa.Field(description="Whether the model uses it.")
    reason: str = pa.Field(description="Why.")
    degrees_of_freedom: float = pa.Field(nullable=True, description="Of the tests; a penalty lowers them.")
    likelihood_ratio: float = pa.Field(nullable=True, description="The likelihood-ratio chi-square.")
    p_value: float = pa.Field(nullable=True, description="Its p-value, given the levels that were chosen.")
    wald: float = pa.Field(nullable=True, description="The Wald chi-square of a retained term.")
    wald_p_value: float = pa.Field(nullable=True, description="Its p-value.")
    score: float = pa.Field(nullable=True, description="The score chi-square of a retained term.")
    score_p_value: float = pa.Field(nullable=True, description="Its p-value.")
    aic_gain: float = pa.Field(nullable=True, description="The chi-square, less 2 per degree of freedom.")
    bic_gain: float = pa.Field(
        nullable=True, description="The chi-square, less log(rows) per degree of freedom."
    )


class SearchPaths(Table):
    """One row per cover, model and point on a path: accuracy against smoothing, and against size."""

    cover: str = pa.Field(description="The cover.")
    model: str = pa.Field(description="`frequency` or `severity`.")
    path: str = pa.Field(isin=["smoothing", "terms"], description="What varies.")
    value: float = pa.Field(description="The multiple of the estimated penalties, or the number of terms.")
    added: str = pa.Field(nullable=True, description="The factor or pair that this point adds.")
    cv_deviance: float = pa.Field(description="The mean deviance out of fold, before levels are merged.")
    selected: bool = pa.Field(description="Whether the search stopped here.")


class LevelFits(Table):
    """One row per cover, factor and level: the released tariff against the experience of all rows."""

    cover: str = pa.Field(description="The cover.")
    factor: str = pa.Field(description="The factor.")
    status: str = pa.Field(
        isin=["rated", "unrated", "protected"], description="`rated` if the factor has a table of its own."
    )
    position: int = pa.Field(description="The level's place in the factor, from 1.")
    level: str = pa.Field(description="The band or group of levels.")
    exposure: float = pa.Field(ge=0, description="The time on risk, in years.")
    claims: float = pa.Field(ge=0, description="The number of claims.")
    observed_frequency: float = pa.Field(nullable=True, description="Claims per year.")
    fitted_frequency: float = pa.Field(nullable=True, description="Expected claims per year.")
    frequency_lower: float = pa.Field(nullable=True, description="The low end of its 95% interval.")
    frequency_upper: float = pa.Field(nullable=True, description="The high end of its 95% interval.")
    mean_losses: float = pa.Field(nullable=True, description="Ultimate losses per year.")
    mean_premium: float = pa.Field(nullable=True, description="Technical premium per year.")
    premium_over_losses: float = pa.Field(nullable=True, description="Their ratio.")
    relativity: float = pa.Field(nullable=True, description="The premium relativity of a rated level.")
    relativity_lower: float = pa.Field(nullable=True, description="The low end of its 95% interval.")
    relativity_upper: float = pa.Field(nullable=True, description="The high end of its 95% interval.")


class RelativityStability(Table):
    """One row per cover, rated level and year, where the contracts span several years."""

    cover: str = pa.Field(description="The cover.")
    factor: str = pa.Field(description="The factor.")
    position: int = pa.Field(description="The level's place in the factor, from 1.")
    level: str = pa.Field(description="The band or group of levels.")
    year: int = pa.Field(description="The calendar year.")
    claims: float = pa.Field(ge=0, description="The number of claims.")
    expected_claims: float = pa.Field(gt=0, description="The tariff's, scaled to the year's total.")
    relativity: float = pa.Field(ge=0, description="The frequency relativity that the year alone suggests.")
    lower: float = pa.Field(description="The low end of its 95% interval.")
    upper: float = pa.Field(description="The high end of its 95% interval.")


class LiftCurves(Table):
    """One row per cover, curve and band of about equal exposure, for the tariff fitted on training rows."""

    cover: str = pa.Field(description="The cover.")
    sample: str = pa.Field(description="`test` or, if nothing is held out, `train`.")
    curve: str = pa.Field(
        isin=["frequency", "technical_premium", "double_lift"],
        description="What the bands rank. `double_lift` ranks the tariff's frequency over boosting's.",
    )
    band: int = pa.Field(description="From 1, the lowest.")
    exposure: float = pa.Field(gt=0, description="The time on risk, in years.")
    observed: float = pa.Field(description="Claims, or ultimate losses, per year.")
    predicted: float = pa.Field(description="What the tariff expects.")
    rival: float = pa.Field(nullable=True, description="What boosting expects.")


class ResidualQuantiles(Table):
    """One row per cover, model, kind of residual and quantile, on the training rows."""

    cover: str = pa.Field(description="The cover.")
    model: str = pa.Field(description="`frequency` or `severity`.")
    kind: str = pa.Field(isin=["pearson", "deviance", "quantile"], description="The kind of residual.")
    normal: float = pa.Field(description="The standard normal's quantile.")
    residual: float = pa.Field(description="The residuals' quantile at the same probability.")


class FactorImportance(Table):
    """One row per cover, frequency model and factor."""

    cover: str = pa.Field(description="The cover.")
    model: str = pa.Field(description="`tariff`, `tree`, `forest` or `boosting`.")
    factor: str = pa.Field(description="The factor.")
    importance: float = pa.Field(
        description="The rise in hold-out mean deviance when the factor is shuffled."
    )
    rank: int = pa.Field(description="From 1, the model's most important factor.")


class ProtectedProxies(Table):
    """One row per cover, protected factor and rating table: how far the table stands in for the factor."""

    cover: str = pa.Field(description="The cover.")
    protected: str = pa.Field(description="The protected factor.")
    factor: str = pa.Field(description="The rating factor, the pair, or `(zone)`.")
    dearest_level: str = pa.Field(description="The protected level that pays most.")
    cheapest_level: str = pa.Field(description="The protected level that pays least.")
    premium_gap: float = pa.Field(
        description="How much more the dearest pays through this table: 0.02 is 2%, as a geometric mean."
    )


class CoverTariffs(Table):
    """One row per cover and tariff: the fitted tariff, without its zones."""

    cover: str = pa.Field(description="The cover.")
    tariff: str = pa.Field(description="`full` is released; `judged` was fitted on the training rows only.")
    definition: str = pa.Field(description="The base rates and rating tables, as JSON.")


class PremiumIntervals(Table):
    """One row per contract and cover: its fit, and how sure that is."""

    contract_id: int = pa.Field(description="The contract row.")
    cover: str = pa.Field(description="The cover.")
    experience_premium: float = pa.Field(gt=0, description="The annual premium at the row's own time.")
    log_variance: float = pa.Field(ge=0, description="Of its premium, before the error of the trend.")


class CoverYears(Table):
    """One row per cover and year: its experience against the tariff's."""

    cover: str = pa.Field(description="The cover.")
    year: int = pa.Field(nullable=True, description="The calendar year.")
    exposure: float = pa.Field(ge=0, description="The time on risk, in years.")
    claims: float = pa.Field(ge=0, description="The number of claims, with late reports.")
    capped_losses: float = pa.Field(ge=0, description="The losses that the severity model is fitted to.")
    losses: float = pa.Field(ge=0, description="The ultimate losses.")
    expected_claims: float = pa.Field(
        ge=0, description="For the year's risks, at the level of all the years."
    )
    expected_losses: float = pa.Field(ge=0, description="The same, for the losses.")
    frequency: float = pa.Field(ge=0, description="The year's level: its claims over those expected.")
    severity: float = pa.Field(ge=0, description="The same for the cost of a claim, large losses loaded.")
    frequency_variance: float = pa.Field(ge=0, description="Of the log of the level of frequency.")
    severity_variance: float = pa.Field(ge=0, description="The same for severity, with that of development.")
    load_variance: float = pa.Field(ge=0, description="What large losses add, to all the years alike.")


class YearLevels(CoverYears):
    """One row per cover and year: its level, free of mix, and its part in the rating period's."""

    trend_years: float = pa.Field(description="From the year's mean date of loss to the rating period's.")
    frequency_trend: float = pa.Field(gt=0, description="The trend in frequency over that time.")
    severity_trend: float = pa.Field(gt=0, description="The trend in severity over that time.")
    index_ahead: float = pa.Field(gt=0, description="Indexation, from its target year to the rating period.")
    weight: float = pa.Field(ge=0, description="The year's share in the rating period's level.")


class Trends(Table):
    """One row per cover and measure. Rates are yearly, free of mix, and what remains after indexation."""

    cover: str = pa.Field(description="The cover.")
    measure: str = pa.Field(isin=["frequency", "severity"], description="`frequency` or `severity`.")
    fitted: float = pa.Field(nullable=True, description="The fitted rate, if there are two years or more.")
    std_error: float = pa.Field(nullable=True, ge=0, description="Its standard error.")
    selected: float = pa.Field(description="The rate that prices use.")
    basis: str = pa.Field(isin=["fitted", "study", "none"], description="Where `selected` comes from.")
    indexation: float = pa.Field(description="The yearly rate at which indexation goes on beside it.")
    factor: float = pa.Field(gt=0, description="From the level of the experience to the rating period's.")

    class Config:
        unique = ["cover", "measure"]


class PeriodFactors(Table):
    """One row per cover: what takes its fitted tariff to the rating period."""

    cover: str = pa.Field(unique=True, description="The cover.")
    period: str = pa.Field(nullable=True, description="The rating period, as JSON.")
    frequency: float = pa.Field(gt=0, description="Multiplies the frequency.")
    cost: float = pa.Field(gt=0, description="Multiplies the premium.")
    log_variance: float = pa.Field(ge=0, description="Of the cover's whole cost in the rating period.")
    time_variance: float = pa.Field(ge=0, description="The part of it that is due to time.")


class PastLevels(CoverYears):
    """One row per cover, back-tested year and year before it: the levels of a tariff made at the time."""

    before: int = pa.Field(description="The year that is predicted.")
    actual: float = pa.Field(ge=0, description="That year's ultimate losses.")
    actual_claims: float = pa.Field(ge=0, description="Its number of claims.")
    quoted: float = pa.Field(gt=0, description="The tariff's losses for it, before any trend.")
    quoted_claims: float = pa.Field(gt=0, description="The tariff's claims for it.")
    dispersion: float = pa.Field(gt=0, description="The variance of a year's losses over their mean.")
    development_error: float = pa.Field(ge=0, description="The relative error of `actual`.")
    gini: float = pa.Field(description="How well the tariff ranks its capped losses.")


class Backtests(Table):
    """One row per cover and year that is predicted from the years before it. Losses are indexed ultimates."""

    cover: str = pa.Field(description="The cover.")
    year: int = pa.Field(description="The year predicted.")
    actual: float = pa.Field(ge=0, description="Its losses or, in a book without amounts, its claims.")
    predicted: float = pa.Field(gt=0, description="What the tariff and trend of the time expected.")
    lower: float = pa.Field(ge=0, description="The low end of the 95% interval for `actual`.")
    upper: float = pa.Field(gt=0, description="The high end.")
    gini: float = pa.Field(description="How well that tariff ranked the year's capped losses.")
    actual_claims: float = pa.Field(ge=0, description="The number of claims.")
    predicted_claims: float = pa.Field(gt=0, description="The number expected.")
    surprise: bool = pa.Field(description="Whether the losses or the claims fell outside their interval.")

    class Config:
        unique = ["cover", "year"]


def fitted_tariff(cover_tariffs: pd.DataFrame, cover: str, tariff: str = "full") -> CoverTariff:
    """Reads a row of `CoverTariffs`."""
    return CoverTariff.model_validate_json(
        cover_tariffs.set_index(["cover", "tariff"])["definition"][cover, tariff]
    )
