"""The tables of expected loss ratios and segments."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import FactorTable, Table

DIRECTIONS = ["under_priced", "over_priced", "high_lapse", "low_lapse"]


class ExpectedLossRatios(FactorTable):
    """One row per policy of the latest year. The factors follow, under the user's names.

    From renewals, it also has `lapsed`. From the tariff, it also has the `exposure`, `earned_premium` and
    ultimate `claim_amount` of the policy's whole history, or of its latest row if a factor records claims.
    With a history of rates or a tariff in force, they are at today's rates and the rating period's level.
    """

    policy_id: str = pa.Field(unique=True, description="The policy's identifier.")
    year: int = pa.Field(nullable=True, description="The year of its latest offer or contract row.")
    sample: str = pa.Field(isin=["train", "test"], description="`test` for the hold-out, else `train`.")
    current_premium: float = pa.Field(gt=0, description="The annual premium charged.")
    technical_premium: float = pa.Field(gt=0, description="The expected annual losses.")
    elr: float = pa.Field(gt=0, description="The expected loss ratio: technical over current premium.")


class PoliciesWithoutElr(Table):
    """One row per policy that is not in `expected_loss_ratios`."""

    policy_id: str = pa.Field(unique=True, description="The policy's identifier.")
    reason: str = pa.Field(description="Why it is left out.")


class _LossRatios(Table):
    policies: int = pa.Field(gt=0, description="The number of policies.")
    current_premium: float = pa.Field(gt=0, description="Their annual premiums.")
    technical_premium: float = pa.Field(gt=0, description="Their expected annual losses.")
    elr: float = pa.Field(gt=0, description="The expected loss ratio, as a ratio of sums.")
    mean_elr: float = pa.Field(gt=0, description="The plain mean of the policies' own ratios.")


class ElrByFactor(_LossRatios):
    """One row per factor and level. The whole book is factor `portfolio`."""

    factor: str = pa.Field(description="The factor.")
    level: str = pa.Field(description="The level, or the band of values.")
    position: int = pa.Field(ge=0, description="The level's place in the factor's order.")


class ElrByPair(_LossRatios):
    """One row per pair of factors and pair of their levels that some policy has."""

    factor: str = pa.Field(description="The first factor.")
    level: str = pa.Field(description="Its level, as in `elr_by_factor`.")
    other_factor: str = pa.Field(description="The second factor.")
    other_level: str = pa.Field(description="Its level.")


class _OfBox(Table):
    direction: str = pa.Field(
        isin=DIRECTIONS,
        description="`under_priced` or `over_priced`; `high_lapse` or `low_lapse` when the target is lapse.",
    )
    box: int = pa.Field(ge=1, description="The box's number in its direction, from 1.")


class PrimBoxes(_OfBox):
    """One row per direction and box. The figures leave out the policies of the direction's earlier boxes."""

    rule: str = pa.Field(description="A SQL predicate that selects the box from `expected_loss_ratios`.")
    description: str = pa.Field(description="The rule in words.")
    policies: int = pa.Field(gt=0, description="The number of policies, hold-out included.")
    support: float = pa.Field(gt=0, le=1, description="Their share of the book's weight.")
    mean: float = pa.Field(description="The target's weighted mean in the box.")
    book_mean: float = pa.Field(description="The target's weighted mean in the whole book.")
    test_mean: float = pa.Field(nullable=True, description="The mean on the hold-out; null if there is none.")
    test_lower: float = pa.Field(nullable=True, description="The lower end of its 95% interval.")
    test_upper: float = pa.Field(nullable=True, description="The upper end.")
    stability: float = pa.Field(
        ge=0, le=1, description="The share of bootstrap samples whose box has exactly the same factors."
    )
    current_premium: float = pa.Field(gt=0, description="The policies' annual premiums.")
    elr: float = pa.Field(gt=0, description="Their expected loss ratio, as a ratio of sums.")
    money_at_stake: float = pa.Field(
        description="The annual premium to add, or if negative to give back, for the box to have the book's "
        "loss ratio. For lapse, the premium that leaves beyond the book's rate."
    )
    loss_ratio: float = pa.Field(
        nullable=True,
        description="The policies' ultimate losses over earned premium, where claims are known.",
    )

    class Config:
        unique = ["direction", "box"]


class PrimTrajectories(_OfBox):
    """One row per search, alpha and peel. A direction's last search may have found no box."""

    alpha: float = pa.Field(nullable=True, description="The share peeled; null if chosen anew at each step.")
    step: int = pa.Field(ge=0, description="The number of peels so far.")
    support: float = pa.Field(gt=0, le=1, description="The share of the training rows' weight that is left.")
    mean: float = pa.Field(description="The target's mean on those rows.")
    test_mean: float = pa.Field(nullable=True, description="The same box's mean on the hold-out.")
    chosen: bool = pa.Field(description="Whether the box was pasted from this point.")


class PrimMembers(_OfBox):
    """One row per box and policy counted in it."""

    policy_id: str = pa.Field(description="The policy's identifier.")


class PrimFrequencies(_OfBox):
    """One row per box, factor and level: what sets the box's policies apart."""

    factor: str = pa.Field(description="The factor.")
    level: str = pa.Field(description="The level, as in `elr_by_factor`.")
    in_rule: bool = pa.Field(description="Whether the box has a condition on the factor.")
    inside: float = pa.Field(ge=0, le=1, description="The level's share of the policies in the box.")
    outside: float = pa.Field(ge=0, le=1, description="Its share of the other policies.")
    ratio: float = pa.Field(ge=0, nullable=True, description="Inside over outside; null if none is outside.")


class PrimDissimilarities(_OfBox):
    """One row per pair of boxes."""

    other_direction: str = pa.Field(isin=DIRECTIONS, description="The second box's direction.")
    other_box: int = pa.Field(ge=1, description="Its number.")
    dissimilarity: float = pa.Field(
        ge=0, le=1, description="The support of the smallest box that covers both, less that of their union."
    )
