"""The tables of the optimisation stage. All are empty when no offer can be optimised."""

import pandas as pd
import pandera.pandas as pa

from pricing_pipeline.stages.demand.schemas import EVIDENCE
from pricing_pipeline.warehouse.schema import Table

SOLVERS = ["baseline", "flat", "rate_book", "grid", "linearised", "exact"]


class Offer(Table):
    offer_id: int = pa.Field(unique=True, description="The row of `upcoming_renewals`, or of `renewals`.")
    policy_id: str = pa.Field(description="The policy's identifier.")
    current_premium: float = pa.Field(gt=0, nullable=True, description="The expiring annual premium.")
    offered_premium: float = pa.Field(
        gt=0, nullable=True, description="The baseline: the premium offered or, with none, the current one."
    )
    technical_premium: float = pa.Field(
        gt=0, nullable=True, description="The coming term's expected annual losses."
    )
    elasticity: float = pa.Field(gt=0, nullable=True, description="At the offered premium.")
    evidence: str = pa.Field(isin=EVIDENCE, nullable=True, description="What the elasticity rests on.")


class OfferTerms(Offer):
    """One row per offer, with the bounds on its price."""

    year: int = pa.Field(nullable=True, description="The year in which the renewed cover starts.")
    retention: float = pa.Field(gt=0, lt=1, nullable=True, description="At the offered premium.")
    at_stake: float = pa.Field(description="What else a lapse loses, where the objective counts it.")
    base_premium: float = pa.Field(gt=0, nullable=True, description="What changes are measured from.")
    floor_premium: float = pa.Field(nullable=True, description="The input's floor.")
    ceiling_premium: float = pa.Field(nullable=True, description="The input's ceiling.")
    max_increase: float = pa.Field(ge=0, description="The offer's cap on a rise, as a share.")
    max_increase_amount: float = pa.Field(nullable=True, description="Its cap on a rise, in money.")
    lowest: float = pa.Field(gt=0, nullable=True, description="The lowest allowed price.")
    highest: float = pa.Field(gt=0, nullable=True, description="The highest allowed price.")
    hold: float = pa.Field(nullable=True, description="The base, where the rounding rules allow it.")
    lowest_reason: str = pa.Field(description="The bound behind the lowest price.")
    highest_reason: str = pa.Field(description="The bound behind the highest price.")
    net_share: float = pa.Field(
        gt=0, description="What is left of a premium after tax and variable expenses."
    )
    tax_divisor: float = pa.Field(ge=1, description="A premium over this is before tax.")
    cost_error: float = pa.Field(ge=0, description="Half the technical premium's interval, as a share.")
    left_out: str = pa.Field(nullable=True, description="Why the offer cannot be optimised.")


class OptimisedPremiums(Offer):
    """One row per policy to be offered or, as a what-if, per policy of the past book."""

    optimised_premium: float = pa.Field(gt=0, nullable=True, description="The annual premium to offer.")
    lowest_premium: float = pa.Field(gt=0, nullable=True, description="The lowest price that was allowed.")
    highest_premium: float = pa.Field(gt=0, nullable=True, description="The highest price that was allowed.")
    baseline_retention: float = pa.Field(
        ge=0, le=1, nullable=True, description="The chance of renewal at the offered premium."
    )
    retention: float = pa.Field(ge=0, le=1, nullable=True, description="That at the optimised premium.")
    baseline_margin: float = pa.Field(
        nullable=True,
        description="This year's expected margin before fixed expenses, at the offered premium.",
    )
    margin: float = pa.Field(nullable=True, description="That at the optimised premium.")
    reason: str = pa.Field(
        description="The bound, rule or constraint that set the price; `optimum` if none did; or what the "
        "offer lacks, such as `no_technical_premium`."
    )
    non_renewal: bool = pa.Field(description="Whether the price is above `non_renewal_above`.")

    @pa.dataframe_check(error="every price is within its bounds")
    @classmethod
    def _within_bounds(cls, frame: pd.DataFrame) -> pd.Series:
        price = frame["optimised_premium"]
        inside = price.between(frame["lowest_premium"], frame["highest_premium"])
        return inside | frame["offered_premium"].isna()


class Outcome(Table):
    mean_change: float = pa.Field(description="The mean change from the offered premium.")
    total_change: float = pa.Field(
        description="The sum of the prices over that of the offered premiums, less 1."
    )
    retention: float = pa.Field(ge=0, le=1, description="The expected share of policies renewed.")
    premium_retention: float = pa.Field(ge=0, description="That share, weighted by offered premium.")
    premium: float = pa.Field(ge=0, description="The expected premium.")
    loss_ratio: float = pa.Field(ge=0, description="The expected technical premium over premium before tax.")
    margin: float = pa.Field(description="This year's expected margin, before fixed expenses.")
    objective: float = pa.Field(description="The study's objective: margin, revenue or value.")


class Solver(Table):
    solver: str = pa.Field(
        isin=SOLVERS,
        unique=True,
        description="`baseline` is the offers as they are, `flat` the best single change, and `rate_book` "
        "the best multipliers by level.",
    )
    chosen: bool = pa.Field(description="Whether these are the prices offered.")
    feasible: bool = pa.Field(description="Whether the prices meet every bound and constraint.")
    gap: float = pa.Field(
        ge=0, nullable=True, description="The proven most by which the objective falls short, as a share."
    )


class SolverComparison(Solver, Outcome):
    """One row per way of setting the prices, all judged under the same demand curves after rounding."""


class ShadowPrices(Table):
    """One row per portfolio constraint, at the exact solver's prices."""

    constraint: str = pa.Field(unique=True, description="The setting.")
    limit: float = pa.Field(description="Its value, with `baseline` worked out.")
    achieved: float = pa.Field(description="What the prices reach.")
    binding: bool = pa.Field(description="Whether it holds the objective back.")
    shadow_price: float = pa.Field(
        ge=0, description="The objective gained per point of loosening; for the volume, per 1%."
    )


class Segment(Table):
    factor: str = pa.Field(description="The factor; `portfolio` for the whole book; `PRIM box` for a box.")
    level: str = pa.Field(description="The level or band, or the box's direction and number.")


class RenewalRateBooks(Segment):
    """One row per method, factor and level. A price is its base times its multipliers, within its bounds."""

    method: str = pa.Field(isin=["rate_book", "grid"], description="As in `solver_comparison`.")
    multiplier: float = pa.Field(gt=0, description="The level's multiplier.")


class EfficientFrontier(Outcome):
    """One row per retention floor tried, with the best that can be earned at it."""

    point: int = pa.Field(unique=True, description="From 1, which has no floor.")
    gap: float = pa.Field(ge=0, description="The proven most by which the objective falls short, as a share.")


class PriceScenarios(Outcome):
    """One row per set of prices, with 95% intervals for the errors in elasticity and cost."""

    scenario: str = pa.Field(unique=True, description="`baseline`, a flat change, `one step` or `optimised`.")
    retention_lower: float = pa.Field(description="The lower end for the retention.")
    retention_upper: float = pa.Field(description="The upper end for the retention.")
    margin_lower: float = pa.Field(description="The lower end for the margin.")
    margin_upper: float = pa.Field(description="The upper end for the margin.")
    gain: float = pa.Field(description="The objective, less the baseline's and less the `optimism`.")
    optimism: float = pa.Field(
        description="What is claimed only because the prices were chosen on estimates. It is negative where "
        "the terms that the lapse model dropped would add more."
    )
    flat_gain: float = pa.Field(description="What the same `total_change` on every offer would gain.")
    differential_gain: float = pa.Field(
        description="The rest of the gain: that of pricing policies differently."
    )
    gain_lower: float = pa.Field(description="The lower end for the gain.")
    gain_upper: float = pa.Field(description="The upper end for the gain.")
    outside_observed: float = pa.Field(
        nullable=True, description="The share of changes on the current premium beyond any offered before."
    )
    outside_usual: float = pa.Field(
        nullable=True, description="The share beyond the central 95% of the changes offered before."
    )
    evidence: str = pa.Field(isin=EVIDENCE, description="What the elasticities rest on.")


class IgnoredEffects(Table):
    """One row per reaction to price that the past offers show and the optimiser's curves leave out."""

    effect: str = pa.Field(isin=["plasticity", "price_memory", "round_numbers"], description="The reaction.")
    amount: float = pa.Field(description="Its size, in the objective; negative where ignoring it costs.")
    statement: str = pa.Field(description="What it means, and what to do.")


class PriceDecisions(Segment):
    """One row per segment: whether a small rise or cut would serve the aim, portfolio constraints apart."""

    policies: int = pa.Field(gt=0, description="The number of offers.")
    retention: float = pa.Field(description="At the offered premiums, weighted by premium.")
    cost_ratio: float = pa.Field(
        description="The technical premium over the premium net of variable expenses."
    )
    elasticity: float = pa.Field(description="Weighted by expected premium.")
    elasticity_lower: float = pa.Field(description="The lower end of its 95% interval.")
    elasticity_upper: float = pa.Field(description="The upper end.")
    threshold: float = pa.Field(
        nullable=True, description="The elasticity below which a rise pays. Null where it always does."
    )
    threshold_lower: float = pa.Field(nullable=True, description="The same at the lowest likely cost.")
    threshold_upper: float = pa.Field(nullable=True, description="The same at the highest likely cost.")
    decision: str = pa.Field(isin=["raise", "hold", "cut"], description="`hold` where the intervals overlap.")
    stepped: bool = pa.Field(
        description="Whether the `one step` scenario and the simulation use this segment."
    )


class StepSimulation(Table):
    """One row per simulated renewal of the step-by-step strategy."""

    renewal: int = pa.Field(unique=True, description="0 is the offers as they are.")
    mean_change: float = pa.Field(description="The mean change from the offered premium.")
    retention: float = pa.Field(description="The expected share of policies renewed.")
    value: float = pa.Field(description="The aim, averaged over the simulations.")
    value_lower: float = pa.Field(description="Its 2.5th percentile.")
    value_upper: float = pa.Field(description="Its 97.5th percentile.")
    best_value: float = pa.Field(description="The most that all the steps could reach, knowing the curves.")


class PriceChanges(Segment):
    """One row per segment, protected factors included: how its prices move."""

    policies: int = pa.Field(gt=0, description="The number of offers.")
    mean_change: float = pa.Field(description="The mean change from the offered premium.")
    share_raised: float = pa.Field(description="The share of offers that rise.")
    share_cut: float = pa.Field(description="The share of offers that fall.")
    baseline_retention: float = pa.Field(description="The expected retention at the offered premiums.")
    retention: float = pa.Field(description="That at the optimised premiums.")
    offered_premium: float = pa.Field(description="The sum of the offered premiums.")
    optimised_premium: float = pa.Field(description="The sum of the optimised premiums.")
    baseline_margin: float = pa.Field(
        description="The margin before fixed expenses, at the offered premiums."
    )
    margin: float = pa.Field(description="That at the optimised premiums.")


class CorrectionPlan(Table):
    """One row per renewal of each offer whose optimised premium is still below cost."""

    offer_id: int = pa.Field(description="The offer.")
    policy_id: str = pa.Field(description="The policy's identifier.")
    renewal: int = pa.Field(ge=1, description="1 is the optimised offer.")
    premium: float = pa.Field(gt=0, description="The planned annual premium.")
    break_even_premium: float = pa.Field(gt=0, description="The premium that covers the cost.")
    in_force: float = pa.Field(ge=0, le=1, description="The chance that the policy is still held.")
    margin: float = pa.Field(description="The year's expected margin, before fixed expenses.")
    uncorrected_margin: float = pa.Field(description="The same if the premium stayed at the first offer.")

    class Config:
        unique = ["offer_id", "renewal"]
