"""A cover's exposure, claims and losses, as each model sees them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.glm.design import FOLDS
from pricing_pipeline.modelling.glm.families import Response
from pricing_pipeline.modelling.samples import lots

# A Gamma cannot be zero, so a nil claim costs this share of the mean. Balancing takes it back.
NIL_CLAIM = 1e-3
UNCOUNTED = "_uncounted"
"""Rows that have this column come from a book with amounts and no claim counts."""


def multiples(given: np.ndarray | None, rows: int) -> np.ndarray:
    return np.ones(rows) if given is None else np.asarray(given, dtype=float)


@dataclass(frozen=True)
class Experience:
    exposure: np.ndarray
    counts: np.ndarray
    amounts: np.ndarray
    """The losses that the severity model is fitted to."""
    ultimate: np.ndarray
    flat: np.ndarray
    """The losses that are charged per unit of exposure."""
    relativity: np.ndarray
    """A known multiple of the frequency, such as the zone's."""
    severity_relativity: np.ndarray
    """A known multiple of the cost of a claim."""
    policy: np.ndarray
    fold: np.ndarray
    counted: bool = True
    """Whether the claims were counted. If not, `counts` only marks the rows that have a cost."""

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        train: np.ndarray,
        relativity: np.ndarray | None,
        seed: int,
        severity_relativity: np.ndarray | None = None,
    ) -> "Experience":
        """Without amounts, each claim costs 1. A policy's rows share a fold."""
        counts = rows["claim_count"].to_numpy(dtype=float)
        amounts = np.asarray(rows.get("modelled_amount", counts), dtype=float)
        policy = pd.factorize(rows["policy_id"])[0] if "policy_id" in rows else np.arange(len(rows))
        fold = np.zeros(len(rows), np.int8)
        fold[train] = lots(policy[train], np.random.default_rng(seed)) % FOLDS
        return cls(
            rows["exposure"].to_numpy(dtype=float),
            counts,
            amounts,
            np.asarray(rows.get("ultimate", amounts), dtype=float),
            np.asarray(rows.get("flat_amount", np.zeros(len(rows))), dtype=float),
            multiples(relativity, len(rows)),
            multiples(severity_relativity, len(rows)),
            policy.astype(np.int32),
            fold,
            UNCOUNTED not in rows,
        )

    def take(self, rows: np.ndarray) -> "Experience":
        if rows.all():
            return self
        return replace(self, **{name: each[rows] for name, each in vars(self).items() if np.ndim(each)})

    @property
    def claimed(self) -> np.ndarray:
        return self.counts > 0

    def frequency(self) -> Response:
        return Response(self.counts / self.exposure, self.exposure, np.log(self.relativity), self.policy)

    def severity(self) -> Response:
        """Of the `claimed` rows."""
        counts, amounts = self.counts[self.claimed], self.amounts[self.claimed]
        least = NIL_CLAIM * (amounts.sum() / counts.sum() or 1)
        offset = np.log(self.severity_relativity[self.claimed])
        return Response(
            np.where(amounts > 0, amounts / counts, least), counts, offset, self.policy[self.claimed]
        )

    def pure_premium(self) -> Response:
        offset = np.log(self.relativity * self.severity_relativity)
        return Response(self.amounts / self.exposure, self.exposure, offset, self.policy)
