"""A cover's exposure, claims and losses, as each model sees them."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import positions
from pricing_pipeline.labels import UNCOUNTED
from pricing_pipeline.modelling.glm.design import FOLDS
from pricing_pipeline.modelling.glm.families import Response
from pricing_pipeline.modelling.samples import lots

# A Gamma cannot be zero, so a nil claim costs this share of the mean. Balancing takes it back.
NIL_CLAIM = 1e-3


def multiples(given: np.ndarray | None, rows: int) -> np.ndarray:
    """With none given, ones that take no memory."""
    return np.broadcast_to(np.asarray(1.0 if given is None else given, dtype=float), rows)


def policies_of(rows: pd.DataFrame) -> np.ndarray:
    """A whole number from 0 that a policy's rows share. The pipeline's rows come with one."""
    if "policy_id" not in rows:
        return np.arange(len(rows), dtype=np.int32)
    given = rows["policy_id"]
    return given.to_numpy() if given.dtype == np.int32 else pd.factorize(given)[0].astype(np.int32)


def _logs(multiples: np.ndarray) -> np.ndarray:
    return np.broadcast_to(0.0, len(multiples)) if (multiples == 1).all() else np.log(multiples)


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
        policy = policies_of(rows)
        fold = np.zeros(len(rows), np.int8)
        fold[train] = lots(policy[train], np.random.default_rng(seed)) % FOLDS
        return cls(
            rows["exposure"].to_numpy(dtype=float),
            counts,
            amounts,
            np.asarray(rows.get("ultimate", amounts), dtype=float),
            np.broadcast_to(np.asarray(rows.get("flat_amount", 0.0), dtype=float), len(rows)),
            multiples(relativity, len(rows)),
            multiples(severity_relativity, len(rows)),
            policy,
            fold,
            UNCOUNTED not in rows,
        )

    def take(self, chosen: np.ndarray) -> "Experience":
        """Neighbouring rows are not copied, and the fits to them share their responses."""
        if chosen.all():
            return self
        rows = positions(chosen)
        if isinstance(rows, slice):
            return self._runs.setdefault((rows.start, rows.stop), self._at(rows))
        return self._at(rows)

    @cached_property
    def _runs(self) -> dict[tuple[int, int], "Experience"]:
        return {}

    def _at(self, rows: np.ndarray | slice) -> "Experience":
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: each[rows] for name, each in own.items() if np.ndim(each)})

    def times(self, relativity: np.ndarray | None, severity_relativity: np.ndarray | None) -> "Experience":
        """With further known multiples, such as a zone's."""

        def product(own: np.ndarray, more: np.ndarray | None) -> np.ndarray:
            more = multiples(more, len(own))
            return own if (more == 1).all() else more if (own == 1).all() else own * more

        return replace(
            self,
            relativity=product(self.relativity, relativity),
            severity_relativity=product(self.severity_relativity, severity_relativity),
        )

    @property
    def claimed(self) -> np.ndarray:
        return self.counts > 0

    def frequency(self) -> Response:
        return self._frequency

    @cached_property
    def _frequency(self) -> Response:
        return Response(self.counts / self.exposure, self.exposure, _logs(self.relativity), self.policy)

    def severity(self) -> Response:
        """Of the `claimed` rows."""
        claimed = np.flatnonzero(self.claimed)
        counts, amounts = self.counts[claimed], self.amounts[claimed]
        least = NIL_CLAIM * (amounts.sum() / counts.sum() or 1)
        offset = np.log(self.severity_relativity[claimed])
        return Response(np.where(amounts > 0, amounts / counts, least), counts, offset, self.policy[claimed])

    def pure_premium(self) -> Response:
        offset = _logs(self.relativity * self.severity_relativity)
        return Response(self.amounts / self.exposure, self.exposure, offset, self.policy)
