"""The tables of the rate change. Premiums are annual, with tax only if the user's files include it."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table

_AGAINST_COST = (
    "Their proposed premium over what the indicated tariff would charge them at the same overall change, "
    "less 1."
)


class SelectionRows(Table):
    """One row per row of the selections file."""

    where: str = pa.Field(description="The file and the line.")
    cover: str = pa.Field(nullable=True, description="The cover; `all` or blank for each.")
    factor: str = pa.Field(description="The rating table.")
    level: str = pa.Field(description="Its level, as written.")
    relativity: float = pa.Field(gt=0, description="The selected relativity.")
    reason: str = pa.Field(nullable=True, description="Why it was selected.")
    author: str = pa.Field(nullable=True, description="Who selected it.")
    base: str = pa.Field(nullable=True, description="The base level that it was selected against.")


class ProposedPremiums(Table):
    """One row per policy in force. Premiums are annual, and include tax only if those in your files do."""

    policy_id: str = pa.Field(unique=True, description="The policy's identifier.")
    contract_id: int = pa.Field(description="Its contract row in force.")
    current_premium: float = pa.Field(
        gt=0, nullable=True, description="What it pays or, if that is blank, what `current_tariff` gives it."
    )
    tariff_premium: float = pa.Field(
        gt=0, description="Under the proposed tariff, for the covers that it holds."
    )
    proposed_premium: float = pa.Field(gt=0, description="The tariff premium, after the caps.")
    technical_premium: float = pa.Field(gt=0, description="Its expected losses, which no selection moves.")


class SelectedRelativities(Table):
    """One row per cover, rating table and level or knot. All three relativities have the same base."""

    cover: str = pa.Field(description="The cover.")
    factor: str = pa.Field(description="The factor, several written `a x b`, or `zone`.")
    level: str = pa.Field(description="The band, knot, group of levels or zone.")
    current: float = pa.Field(
        gt=0,
        nullable=True,
        description="Today's: from `current_tariff`, or else estimated from the premiums.",
    )
    indicated: float = pa.Field(gt=0, description="The technical tariff's.")
    lower: float = pa.Field(nullable=True, description="The lower end of its 95% interval.")
    upper: float = pa.Field(nullable=True, description="The upper end.")
    selected: float = pa.Field(gt=0, description="The proposed tariff's: the indicated one, unless selected.")
    reason: str = pa.Field(nullable=True, description="Why it was selected.")
    author: str = pa.Field(nullable=True, description="Who selected it.")
    is_selected: bool = pa.Field(description="Whether the selections file has a row for it.")
    fitted: bool = pa.Field(description="False for a factor that the technical tariff does not rate.")
    policies: int = pa.Field(ge=0, description="The policies in force in the level, or nearest the knot.")
    change: float = pa.Field(nullable=True, description="Their proposed over current premium, less 1.")
    against_cost: float = pa.Field(nullable=True, description=_AGAINST_COST)


class _Moved(Table):
    policies: int = pa.Field(gt=0, description="The policies in force whose current premium is known.")
    current_premium: float = pa.Field(gt=0, description="What they pay.")
    proposed_premium: float = pa.Field(gt=0, description="What they would pay, after the caps.")
    loss_ratio_before: float = pa.Field(
        gt=0, description="Expected losses over the current premium before tax."
    )
    loss_ratio_after: float = pa.Field(gt=0, description="The same over the proposed premium.")


class _Spread(_Moved):
    share_up: float = pa.Field(ge=0, le=1, description="The share of policies that rise by more than 5%.")
    share_down: float = pa.Field(ge=0, le=1, description="The share that fall by more than 5%.")


class _Capped(Table):
    capped_up: int = pa.Field(ge=0, description="The policies that `max_increase` keeps below the tariff.")
    capped_down: int = pa.Field(ge=0, description="Those that `max_decrease` keeps above it.")
    given_up: float = pa.Field(ge=0, description="The tariff premium that the first do not pay.")
    held_back: float = pa.Field(ge=0, description="What the second pay beyond the tariff.")


class RateChangeSummary(_Capped, _Spread):
    """One row: the proposal as a whole."""

    indicated_change: float = pa.Field(nullable=True, description="The book's, from `rate_indications`.")
    rate_change: float = pa.Field(description="The proposed premium over that at today's rates, less 1.")
    overall_change: float = pa.Field(description="The proposed over the current premium, less 1.")
    unbalanced_change: float = pa.Field(
        description=(
            "What that would be with no cap, if the base rates were not moved to offset the selections."
        )
    )
    tariff_change: float = pa.Field(description="What it would be if every policy paid the proposed tariff.")
    largest_rise: float = pa.Field(description="The highest change of any policy, after the caps.")
    largest_fall: float = pa.Field(description="The lowest.")
    cap_load: float = pa.Field(
        nullable=True, description="How much more the policies at no cap pay, to make up for the caps."
    )
    renewals_to_tariff: int = pa.Field(
        nullable=True, description="The renewals, this one included, until no cap binds. Null for never."
    )
    misplaced_current: float = pa.Field(
        ge=0,
        description="The share of today's premium that would have to pass between policies to follow cost.",
    )
    misplaced_tariff: float = pa.Field(ge=0, description="The same with the selections, before the caps.")
    misplaced_proposed: float = pa.Field(ge=0, description="The same after the caps.")
    current_is_estimated: bool = pa.Field(description="Whether the current relativities are estimates.")


class ProposedBaseRates(Table):
    """One row per cover: from the technical base rate to the proposed one. Both come before the loadings."""

    cover: str = pa.Field(unique=True, description="The cover.")
    technical: float = pa.Field(gt=0, description="The technical tariff's base rate.")
    for_credibility: float = pa.Field(gt=0, description="The factor that takes it to the cover's indication.")
    for_selections: float = pa.Field(gt=0, description="The factor that offsets the cover's selections.")
    for_overall_change: float = pa.Field(gt=0, description="The factor that then meets the overall change.")
    for_caps: float = pa.Field(gt=0, description="The factor that makes up for the caps.")
    proposed: float = pa.Field(gt=0, description="The product of the five.")
    change: float = pa.Field(
        nullable=True, description="The change in the cover's premiums, if it has its own."
    )


class _OfLevel(Table):
    factor: str = pa.Field(description="The factor.")
    level: str = pa.Field(description="Its level or band.")


class Dislocation(_Spread, _OfLevel):
    """One row per factor and level. The book is `portfolio`, and `premium change` sorts it by change."""

    tariff_premium: float = pa.Field(gt=0, description="What they would pay with no cap.")
    technical_premium: float = pa.Field(gt=0, description="Their expected losses.")
    change: float = pa.Field(description="Proposed over current premium, less 1.")
    against_cost: float = pa.Field(description=_AGAINST_COST)
    paid_for_caps: float = pa.Field(
        description=(
            "What they pay beyond a proposal with the same overall change and no caps. Negative if less."
        )
    )


class CapUnwinding(_Capped):
    """One row per renewal, up to the tenth, if every policy stayed and the tariff stood still."""

    renewal: int = pa.Field(ge=1, unique=True, description="From 1, the coming one.")
    change: float = pa.Field(description="The book's premium then, over today's, less 1.")


class LargestRises(Table):
    """One row per cause, for each of the 100 policies that the tariff raises most."""

    rank: int = pa.Field(ge=1, description="From 1, the largest rise before the caps.")
    policy_id: str = pa.Field(description="The policy's identifier.")
    tariff_change: float = pa.Field(description="Its tariff premium over its current one, less 1.")
    cause: str = pa.Field(description="A rating table, `(whole book)`, `(minimum)`, `(other)` or `(cap)`.")
    effect: float = pa.Field(description="A change. Compounded, a policy's effects give its proposed change.")


class _OfSegment(Table):
    segment: str = pa.Field(unique=True, description="`portfolio`, or a box, such as `under_priced 1`.")
    description: str = pa.Field(description="Its rule, in words.")


class ProposalOutlook(_Moved, _OfSegment):
    """One row for the book and one per mispriced segment. Retention and margin need an elasticity."""

    change: float = pa.Field(description="Proposed over current premium, less 1.")
    with_elasticity: int = pa.Field(ge=0, description="The policies that the remaining columns are about.")
    retention_before: float = pa.Field(nullable=True, description="The share expected to renew at no change.")
    retention_after: float = pa.Field(nullable=True, description="The same at the proposed premiums.")
    margin_before: float = pa.Field(
        nullable=True,
        description="Expected premium less tax, losses and expenses, fixed ones too, at no change.",
    )
    margin_after: float = pa.Field(nullable=True, description="The same at the proposed premiums.")
    beyond_evidence: float = pa.Field(
        nullable=True, description="The share whose change is outside the range of past offers."
    )
