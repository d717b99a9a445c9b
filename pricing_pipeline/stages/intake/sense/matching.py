"""Claims against the policies that they name."""

from collections.abc import Sequence

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import Reading
from pricing_pipeline.stages.intake.claim_settings import ClaimsInput
from pricing_pipeline.stages.intake.ledger import KEYS_PER_INPUT
from pricing_pipeline.warehouse.sql import Connection, Query

FEWEST_CLAIMS = 10
MOST_MONEY_LOST = 0.15
MATERIAL = 0.01


def judge_matching(db: Connection, sources: Sequence[ClaimsInput], readings: Sequence[Reading]) -> None:
    """The limit on rows set aside does not see a few rows that hold much of the money."""
    for found in Query("intake/sense/matching", {"keys": KEYS_PER_INPUT}).frame(db).itertuples():
        source, setting = sources[found.input], readings[found.input].setting
        is_limited = "max_set_aside" in source.model_fields_set
        if found.unpadded > (source.max_set_aside if is_limited else MATERIAL) * found.claims:
            raise InputError(
                f"{source.title}: {found.unpadded:,} claims match a policy only if leading zeros are "
                "ignored. In the input that lost them, set read.zero_pad to {<its column>: "
                f"{found.width:.0f}}}. If they are other policies, raise {setting}.max_set_aside."
            )
        are_few = FEWEST_CLAIMS <= found.lost <= source.max_set_aside * found.claims
        if are_few and found.share > MOST_MONEY_LOST and not is_limited:
            raise InputError(
                f"{source.title}: {found.lost:,} claims have no contract row, and they hold "
                f"{found.share:.0%} of the cost, so the price would be too low. Add their contracts or, "
                f"to leave them out, set {setting}.max_set_aside: {source.max_set_aside:g}."
            )
