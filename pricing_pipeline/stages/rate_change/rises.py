"""The largest rises, each as a product of its causes."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pricing_pipeline.stages.rate_change.book import indicated
from pricing_pipeline.stages.rate_change.current import Current
from pricing_pipeline.stages.rate_change.proposal import Decision, Proposal

MOST_RISES = 100
WHOLE_BOOK, MINIMUM, OTHER, CAP = "(whole book)", "(minimum)", "(other)", "(cap)"


def largest_rises(decision: Decision, proposal: Proposal, current: Mapping[str, Current]) -> pd.DataFrame:
    """Ranked before the caps, which would tie them. A policy's effects multiply to its change after them.

    A table's effect is its selected relativity over today's, set against that ratio's mean in the book, and
    weighted over the policy's covers. What no table explains is `(other)`: the fixed expense, the covers'
    own changes, and whatever made today's premium differ from today's tables.
    """
    book = decision.book
    gaps = np.log(proposal.tariff[book.known] / book.current)
    rising = np.argsort(-gaps, kind="stable")[: min(MOST_RISES, (gaps > 0).sum())]
    overall = np.log(proposal.tariff[book.known].sum() / book.current.sum())
    effects: dict[str, np.ndarray] = {WHOLE_BOOK: np.full(len(rising), overall)}
    by_table: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(rising)))
    for name, cover in book.covers.items():
        holds = np.isin(rising, cover.holders)
        if not holds.any():
            continue
        rows, today = np.searchsorted(cover.holders, rising[holds]), current[name].rows
        weights = cover.rated[rows] * cover.credible / book.indicated[rising[holds]]
        for table in dict.fromkeys([*cover.lookups, *today]):
            ratios = 1 / today.get(table, np.ones(len(cover.holders)))
            if lookup := cover.lookups.get(table):
                ratios *= lookup.rows_of(proposal.tables.get((name, table), indicated(lookup)))
            logs = np.log(ratios)
            by_table[table][holds] += weights * (logs[rows] - np.average(logs, weights=cover.rated))
    effects |= by_table
    loaded = proposal.amounts[rising] * proposal.scale * book.loading[rising] + book.fixed[rising]
    effects[MINIMUM] = np.log(np.maximum(book.minimum / loaded, 1))
    effects[OTHER] = gaps[rising] - sum(effects.values())
    effects[CAP] = np.log(proposal.proposed[rising] / proposal.tariff[rising])
    policies = pd.DataFrame(
        {
            "rank": np.arange(1, len(rising) + 1),
            "policy_id": book.policies["policy_id"].iloc[rising].to_numpy(dtype=object),
            "tariff_change": np.expm1(gaps[rising]),
        }
    )
    causes = [policies.assign(cause=cause, effect=np.expm1(logs)) for cause, logs in effects.items()]
    return pd.concat(causes).sort_values("rank", kind="stable", ignore_index=True)
