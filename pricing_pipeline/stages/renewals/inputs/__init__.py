"""Reads renewal offers or derives them from the contracts, and costs them."""

from pricing_pipeline.stages.renewals.inputs.costs import (
    note_proposed,
    noting_uncosted,
    term_costs,
    warn_of_stale_factors,
)
from pricing_pipeline.stages.renewals.inputs.expiries import derived_offers
from pricing_pipeline.stages.renewals.inputs.files import past_offers, upcoming_offers

__all__ = [
    "derived_offers",
    "note_proposed",
    "noting_uncosted",
    "past_offers",
    "term_costs",
    "upcoming_offers",
    "warn_of_stale_factors",
]
