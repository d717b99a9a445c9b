"""The names under which factors are stored."""

from typing import Annotated

from pydantic import AfterValidator

# The columns that stand beside the factors in some table. DuckDB ignores case in column names.
RESERVED_NAMES = frozenset({
    "contract_id", "policy_id", "year", "exposure", "premium", "earned_premium", "sample", "source",
    "start_date", "end_date", "cover", "claim_count", "claim_amount", "offer_id", "lapsed", "current_premium",
    "offered_premium", "technical_premium", "market_premium", "test_group", "elr", "modelled_amount",
    "flat_amount", "ultimate", "train_relativity", "release_relativity", "zone_relativity", "zone_variance",
    "floor_premium", "ceiling_premium", "test_stratum",
    "rowid", "_row", "_file", "_line", "_reason", "_value", "_key", "_first", "_last", "_end", "_test",
    "_written", "_deductible", "_limit", "_type", "_amount",
    "_basis", "_share", "_earning", "_refund", "_exclusive",
})  # fmt: skip


def stored_name(name: str) -> str:
    """A factor's column in the tables: the user's name, unless a fixed column already has it."""
    return f"{name}_factor" if name.casefold() in RESERVED_NAMES else name


FactorName = Annotated[str, AfterValidator(stored_name)]
