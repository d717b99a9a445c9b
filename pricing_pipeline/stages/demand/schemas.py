"""The tables of the demand stage."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table

EVIDENCE = ["randomised", "year_on_year", "observational", "assumed"]
METHODS = ["logistic", "variation_rate", "assumed"]


class LapseModel(Table):
    """One row per term and level of the logistic model of lapse, fitted on all the past offers."""

    term: str = pa.Field(description="The factor or number.")
    role: str = pa.Field(description="`intercept`, `period`, `factor`, `control`, `price` or `interaction`.")
    level: str = pa.Field(description="The group of levels; `all` for a number.")
    offers: int = pa.Field(ge=0, description="The offers in it.")
    coefficient: float = pa.Field(description="The effect on the log-odds of lapse. Numbers are centred.")
    std_error: float = pa.Field(gt=0, nullable=True, description="Null for a base or an aliased level.")
    odds_ratio: float = pa.Field(ge=0, description="Against the base level, or for one unit of the number.")
    lower: float = pa.Field(ge=0, nullable=True, description="The lower end of its 95% Wald interval.")
    upper: float = pa.Field(ge=0, nullable=True, description="The upper end.")
    shrunk: bool = pa.Field(description="Whether it has so few lapses or renewals that a prior holds it.")


class LapseTerms(Table):
    """One row per term that was tried, with its type III test on the training offers."""

    term: str = pa.Field(description="The factor or number.")
    status: str = pa.Field(
        description="In the model: `significant`, `drives_price` or `kept` (never up for selection). "
        "Adding nothing to it: `not_significant` or `aliased`."
    )
    chi_square: float = pa.Field(description="Wald's statistic, before the levels are grouped.")
    degrees: int = pa.Field(ge=0, description="Its degrees of freedom.")
    p_value: float = pa.Field(ge=0, le=1, description="The chance of one as large if the term has no effect.")


class _OfSample(Table):
    sample: str = pa.Field(isin=["train", "test"], description="`test` for the hold-out, else `train`.")


class _LapseRates(Table):
    offers: int = pa.Field(gt=0, description="The number of offers.")
    lapse_rate: float = pa.Field(ge=0, le=1, description="The share that lapsed.")
    predicted: float = pa.Field(ge=0, le=1, description="The model's mean chance of lapse.")


class LapseFits(_LapseRates, _OfSample):
    """One row per sample, as predicted by the model fitted without the hold-out."""

    auc: float = pa.Field(description="The area under the ROC curve.")
    auc_std_error: float = pa.Field(ge=0, description="Its standard error.")


class LapseRoc(_OfSample):
    """One row per sample and point of the ROC curve."""

    false_positive_rate: float = pa.Field(ge=0, le=1, description="The share of renewals above a cut-off.")
    true_positive_rate: float = pa.Field(ge=0, le=1, description="The share of lapses above it.")


class LapseCalibration(_LapseRates, _OfSample):
    """One row per sample and decile of predicted lapse. Tied predictions stay together."""

    decile: int = pa.Field(ge=1, description="From 1, the least likely to lapse.")
    lift: float = pa.Field(ge=0, description="The decile's lapse rate over the sample's.")


class LapsePivots(_LapseRates):
    """One row per level of each factor, and per pair of levels of the model's strongest factors."""

    factor: str = pa.Field(description="The factor.")
    level: str = pa.Field(description="Its level or band.")
    other_factor: str = pa.Field(nullable=True, description="The second factor of a pair.")
    other_level: str = pa.Field(nullable=True, description="Its level or band.")


class PriceSlopes(Table):
    """One row per set of controls: how the slope on price moves as more is held constant."""

    held_constant: str = pa.Field(description="`nothing`, the main driver of the price change, or the model.")
    slope: float = pa.Field(description="Of the log-odds of lapse, on the log price.")
    std_error: float = pa.Field(gt=0, description="Its standard error.")


class ElasticityTables(Table):
    """One row per method, factor and level whose elasticity the offers identify, whatever its sign."""

    method: str = pa.Field(isin=METHODS, description="`logistic`, `variation_rate` or `assumed`.")
    factor: str = pa.Field(description="The factor; `portfolio` for the book, `prim_box` for a segment.")
    level: str = pa.Field(description="The level or band; `all`; or a box, such as `under_priced 1`.")
    elasticity: float = pa.Field(description="-d ln(retention) / d ln(price).")
    std_error: float = pa.Field(ge=0, description="Its standard error.")
    evidence: str = pa.Field(isin=EVIDENCE, description="What it rests on.")
    offers: int = pa.Field(nullable=True, description="The past offers of the level.")
    retention: float = pa.Field(ge=0, le=1, nullable=True, description="The share of them that renewed.")


class ElasticityEvidence(Table):
    """One row: the book's elasticity and whether prices may rest on it."""

    usable: bool = pa.Field(description="Whether `policy_elasticities` has rows.")
    method: str = pa.Field(isin=METHODS, nullable=True, description="The method that was chosen.")
    evidence: str = pa.Field(isin=EVIDENCE, nullable=True, description="What it rests on.")
    elasticity: float = pa.Field(nullable=True, description="The book's elasticity.")
    std_error: float = pa.Field(ge=0, nullable=True, description="Its standard error.")
    statement: str = pa.Field(description="What the evidence supports, or why there is no elasticity.")
    lowest_change: float = pa.Field(nullable=True, description="The least past offered / current - 1.")
    highest_change: float = pa.Field(nullable=True, description="The greatest.")


class PolicyElasticities(Table):
    """One row per upcoming offer or, with none, per past offer. Empty when no elasticity can be used."""

    offer_id: int = pa.Field(unique=True, description="The row of `upcoming_renewals`, or of `renewals`.")
    policy_id: str = pa.Field(description="The policy's identifier.")
    premium: float = pa.Field(
        gt=0, nullable=True, description="The offered premium or, with none, the current one."
    )
    retention: float = pa.Field(gt=0, lt=1, description="The chance of renewal at that premium.")
    elasticity: float = pa.Field(gt=0, description="-d ln(retention) / d ln(price), at that premium.")
    std_error: float = pa.Field(ge=0, description="The elasticity's standard error.")
    evidence: str = pa.Field(isin=EVIDENCE, description="What the elasticity rests on.")
    all_or_none_lapsed: bool = pa.Field(
        description="Whether that is so of one of its levels. Its price is then held."
    )


class DemandDraws(Table):
    """One row per draw and sampled offer: its curve, had the past offers fallen out otherwise by chance."""

    draw: int = pa.Field(ge=0, description="0 is the past as it was. The others come in opposite pairs.")
    offer_id: int = pa.Field(description="The offer.")
    retention: float = pa.Field(gt=0, lt=1, description="As in `policy_elasticities`.")
    elasticity: float = pa.Field(gt=0, description="As in `policy_elasticities`.")
    full_retention: float = pa.Field(gt=0, lt=1, description="The same with every term that was tried.")
    full_elasticity: float = pa.Field(description="The same with every term that was tried, and no floor.")


class LapseScores(Table):
    """One row per policy and year of cover."""

    policy_id: str = pa.Field(description="The policy's identifier.")
    year: int = pa.Field(nullable=True, description="The year of cover, which the renewal follows.")
    lapse_score: float = pa.Field(description="What its factors add to the log-odds of lapse.")


class ElasticityErrors(Table):
    """One row per row of `policy_elasticities`, in the same order. Columns `error_1`, `error_2`, ... follow.

    A joint draw of the elasticities, at the given retentions, adds each of those columns times a standard
    normal that all rows share.
    """

    offer_id: int = pa.Field(unique=True, description="The offer.")


class RhoChoice(Table):
    """One row per rho tried in combining one-way elasticities. Empty when there was nothing to choose."""

    rho: float = pa.Field(ge=0, description="0 multiplies the factors' effects, and 1 adds them.")
    error: float = pa.Field(ge=0, description="The root mean square error over the hold-out's deciles.")
    chosen: bool = pa.Field(description="Whether it is the one used.")


class _Measured(Table):
    offers: int = pa.Field(gt=0, description="The number of past offers.")
    retention: float = pa.Field(ge=0, le=1, description="The share that renewed.")
    elasticity: float = pa.Field(nullable=True, description="Null where the offers do not identify it.")
    std_error: float = pa.Field(gt=0, nullable=True, description="The elasticity's standard error.")
    evidence: str = pa.Field(isin=EVIDENCE, nullable=True, description="What the elasticity rests on.")


class _MeasuredAtPrice(_Measured):
    retention_std_error: float = pa.Field(ge=0, description="The retention's standard error.")
    price_change: float = pa.Field(nullable=True, description="The mean of offered / current - 1.")


class _OfYear(Table):
    year: int = pa.Field(unique=True, description="The year in which the renewed cover starts.")


class RetentionByPeriod(_MeasuredAtPrice, _OfYear):
    """One row per year of offer. Empty when the offers have no year."""

    expected_retention: float = pa.Field(
        ge=0, le=1, description="The model's retention for the year's mix and prices, in an average year."
    )
    retention_break: bool = pa.Field(description="Whether the gap to it departs from the earlier years'.")
    elasticity_break: bool = pa.Field(description="Whether the elasticity departs from the earlier years'.")


class Plasticity(_MeasuredAtPrice):
    """One row per band of price change, lowest first."""

    band: str = pa.Field(unique=True, description="The change from the current premium, before any test.")


class PriceBends(Table):
    """One row per range of price change, lowest first, along one broken line."""

    from_change: float = pa.Field(nullable=True, description="Where the range starts; null for the first.")
    to_change: float = pa.Field(nullable=True, description="Where it ends; null for the last.")
    reaction: float = pa.Field(description="The slope on price in it, as a multiple of the lapse model's.")
    std_error: float = pa.Field(gt=0, description="Its standard error.")
    bent: bool = pa.Field(description="Whether the ranges differ at the 1% level. The same in every row.")


class ComparedGroups(_Measured):
    """One row per arm or third of the price test, or else per year, measured against the reference."""

    label: str = pa.Field(unique=True, description="The arm or year.")
    price_gap: float = pa.Field(description="How much dearer it was than the reference group.")


class GroupBalance(Table):
    """One row per variable on which the `compared_groups` should be alike."""

    variable: str = pa.Field(description="The current premium, in fifths, or a factor.")
    largest_gap: float = pa.Field(ge=0, description="The share of a group that differs from the others' mix.")
    p_value: float = pa.Field(ge=0, le=1, description="Of Pearson's test that the groups have one mix.")
    balanced: bool = pa.Field(description="False if the gap is both beyond chance and over 2%.")


class PriceMemory(Table):
    """One row, if enough policies have offers in consecutive years."""

    offers: int = pa.Field(gt=0, description="The offers that follow one of the year before.")
    elasticity: float = pa.Field(description="To this year's price change.")
    std_error: float = pa.Field(gt=0, description="Its standard error.")
    lagged_elasticity: float = pa.Field(description="Of this year's retention, to last year's change.")
    lagged_std_error: float = pa.Field(gt=0, description="Its standard error.")
    verdict: str = pa.Field(description="`this_year`, `cumulative`, `partial` or `undecided`.")
    evidence: str = pa.Field(isin=EVIDENCE, description="What it rests on.")


class RoundNumbers(Table):
    """One row, if enough offers lie within a tenth of `demand.round_number` of one of its multiples."""

    offers_below: int = pa.Field(gt=0, description="The offers just below.")
    retention_below: float = pa.Field(ge=0, le=1, description="The share of them that renewed.")
    offers_above: int = pa.Field(gt=0, description="The offers at or just above.")
    retention_above: float = pa.Field(ge=0, le=1, description="The share of them that renewed.")
    expected_gap: float = pa.Field(description="The fall that the lapse model expects from price and mix.")
    gap: float = pa.Field(description="The fall in retention beyond that.")
    std_error: float = pa.Field(ge=0, description="Its standard error.")
    worth: float = pa.Field(
        gt=0, nullable=True, description="The rise that loses as many; null unless the gap is significant."
    )


class PriceTestDesigns(Table):
    """One row per price gap: the two-arm test that measures the book's elasticity as precisely as wanted."""

    gap: float = pa.Field(description="How much dearer the test arm is.")
    offers_per_arm: int = pa.Field(gt=0, description="The size of each arm.")
    share_of_offers: float = pa.Field(gt=0, description="Both arms, over the upcoming or last year's offers.")
    std_error: float = pa.Field(gt=0, description="Of the elasticity that it would give.")
    bias: float = pa.Field(gt=0, description="The size of that estimate's bias.")
    policies_lost: float = pa.Field(description="The renewals that the test arm is expected to lose.")
    cost: float = pa.Field(
        nullable=True, description="The year's premiums less losses that it forgoes; negative for a gain."
    )
    chosen: bool = pa.Field(description="Whether this is the study's gap.")


class PriceTestArms(Table):
    """One row per upcoming offer."""

    offer_id: int = pa.Field(unique=True, description="The row of `upcoming_renewals`.")
    policy_id: str = pa.Field(description="The policy's identifier.")
    test_group: str = pa.Field(isin=["control", "test"], nullable=True, description="Null outside the test.")
    price_factor: float = pa.Field(gt=0, description="What to multiply the final offer by.")
