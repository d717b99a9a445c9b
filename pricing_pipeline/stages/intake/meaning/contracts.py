"""Restates an extract of policies in the pipeline's conventions, and says what its rows are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from pricing_pipeline.stages.intake.contract_settings import ContractsInput, PremiumBasis
from pricing_pipeline.stages.intake.meaning import dates, policy_transactions, units
from pricing_pipeline.stages.intake.meaning.extracts import Enquiry


@dataclass(frozen=True)
class Meaning:
    rows: Literal["periods", "transactions", "cells"]
    premium_basis: PremiumBasis
    premium: str
    """The SQL of a row's whole premium."""


def understand_contracts(
    extract: Enquiry, source: ContractsInput, cover_premiums: Sequence[str], factors: Sequence[str]
) -> Meaning:
    """`cover_premiums` and `factors` are the extract's own columns of those kinds."""
    money = ["premium", *cover_premiums]
    parts = " + ".join(f"coalesce({name}, 0)" for name in cover_premiums)
    premium = "premium" if source.columns.premium or not parts else f"({parts})"
    extract.multiply(money, source.scale.get("premium", 1))
    extract.multiply(["claim_amount"], source.scale.get("claim_amount", 1))
    units.restate_claim_amounts(extract, source)
    ends, listed = ["end_date", "_cancel_date"], source.no_date or []
    # A day that stands for "not cancelled" may be a real start.
    starts = [
        day for day in listed if not extract.figures("count(*)", f"DATE '{day}' IN ({', '.join(ends)})")[0]
    ]
    dates.blank_dates(extract, ["start_date"], starts, ["start_date"])
    dates.blank_dates(extract, ends, listed, [])
    dates.find_dummies(extract, "start_date", ends)
    dates.make_ends_inclusive(extract, source)
    are_cells = units.restate_exposure(extract, source)
    if are_cells:
        extract.note("each row is a rating cell of many policies.")
    elif policy_transactions.are_transactions(extract, source, premium):
        if source.columns.start_date:
            basis = policy_transactions.place_transactions(extract, source, premium, money, factors)
            return Meaning("transactions", basis, premium)
        policy_transactions.net_by_year(extract, source, money)
        return Meaning("periods", "annual" if not source.columns.exposure else "earned", premium)
    return Meaning("cells" if are_cells else "periods", source.premium_basis or "annual", premium)
