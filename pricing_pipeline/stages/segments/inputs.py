"""Reads from the contracts which factors record past claims, such as a bonus-malus.

A policy's latest value of one is partly the result of its earlier losses. Grouping those losses by it would
show mispriced segments in a perfectly priced book, and the hold-out would confirm them.
"""

from collections.abc import Sequence

import numpy as np

from pricing_pipeline.warehouse.sql import Connection, Query

MOST_ROWS = 500_000
LEAST_EXCESS = 0.05
STANDARD_ERRORS = 4


def claim_records(factors: Sequence[str], db: Connection) -> list[str]:
    """The factors that move one way much more often after a claim."""
    if not factors:
        return []
    values = {"stride": len(db.table("contracts")) // MOST_ROWS + 1}
    moves = Query("segments/moves_after_claims", values, {"factors": factors}).frame(db)
    # A share of n claims has a standard error of at most 1 / (2 sqrt(n)).
    chance = STANDARD_ERRORS / (2 * np.sqrt(moves["claims"].clip(lower=1)))
    reacts = moves["excess"] > chance.clip(lower=LEAST_EXCESS)
    return [name for name, found in zip(factors, reacts, strict=True) if found]
