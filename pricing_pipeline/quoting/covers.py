"""A cover's tariff as it is released: with its zones, and an answer for values that it never saw."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from pricing_pipeline.chunks import side_by_side
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.claim_sizes import LEAST_SHARE, ClaimSizes
from pricing_pipeline.quoting.codes import Codes
from pricing_pipeline.quoting.curves import Curve
from pricing_pipeline.quoting.levels import UNSEEN, Groups
from pricing_pipeline.quoting.terms import Axis, CoverTariff, Lookup, Place, place
from pricing_pipeline.quoting.zone_map import BY_AREA, BY_MEAN, BY_PREFIX, ZoneMap


@dataclass(frozen=True)
class Rated:
    prices: pd.DataFrame
    lookups: list[Lookup]
    flags: fallbacks.Flags
    net_share: np.ndarray | None = None
    """What the deductible and the limit leave of the ground-up cost."""


class RatedCover(CoverTariff, frozen=True):
    usual: dict[str, str | float]
    """Each factor's commonest level, or its median. It stands in for a value that has no level."""
    zones: ZoneMap | None = None
    claim_sizes: ClaimSizes | None = None
    """With these, the base rates and the tables are from the ground up, before any deductible or limit."""

    @model_validator(mode="after")
    def _has_usual_values(self) -> Self:
        for levels in self.tables:
            usual = self.usual.get(levels.factor)
            fits = isinstance(usual, str if isinstance(levels, Groups) else float)
            if not fits or self.usual_code(levels) == UNSEEN:
                raise ValueError(f"usual needs a value of {levels.factor} that has a level.")
        return self

    @classmethod
    def of(
        cls,
        tariff: CoverTariff,
        rows: pd.DataFrame,
        zones: ZoneMap | None = None,
        claim_sizes: ClaimSizes | None = None,
    ) -> Self:
        """`rows` are the cover's contracts, with their exposure."""
        sizes = {x.factor for x in tariff.tables if isinstance(x, Curve) and x.scale == "log"}

        def usual_of(name: str) -> tuple[str, str | float]:
            values = rows[name].where(rows[name] > 0) if name in sizes else rows[name]
            return name, usual_value(values, rows["exposure"].to_numpy())

        usual = dict(side_by_side(len(rows), tariff.factors, usual_of))
        return cls(**dict(tariff), usual=usual, zones=zones, claim_sizes=claim_sizes)

    @property
    def base_rate(self) -> float:
        return self.base_frequency * self.base_severity

    @property
    def amounts(self) -> list[str]:
        """The inputs that hold the deductible and the limits."""
        return self.claim_sizes.columns if self.claim_sizes else []

    @property
    def columns(self) -> list[str]:
        return list(
            dict.fromkeys([*self.factors, *(self.zones.columns if self.zones else ()), *self.amounts])
        )

    @property
    def zone_name(self) -> str:
        """The zones' name among the rating tables."""
        return "geographic_zone" if "zone" in map(str.casefold, self.factors) else "zone"

    @property
    def labels(self) -> dict[str, list[str]]:
        """By rating table."""
        zones = {self.zone_name: self.zones.labels} if self.zones else {}
        return {term.name: term.labels for term in self.terms} | zones

    @property
    def fallback_order(self) -> list[str]:
        """Every flag that `rate` can raise, in the order in which a quote lists them."""
        texts = []
        for levels in self.tables:
            if isinstance(levels, Groups):
                texts += [fallbacks.new_level(levels)] if levels.has_unseen else []
            elif known := fallbacks.known_range(levels):
                logged = isinstance(levels, Curve) and levels.scale == "log"
                texts += [fallbacks.not_positive(levels.factor)] if logged else []
                texts.append(fallbacks.beyond(levels, *known))
            texts.append(fallbacks.unseen(levels.factor, self.usual[levels.factor]))
        texts += [BY_AREA, BY_PREFIX, BY_MEAN]
        if sizes := self.claim_sizes:
            for name, stand_in in sizes.amounts:
                texts += [fallbacks.not_positive(name)] if name and name == sizes.cap else []
                texts += [fallbacks.stood_in(name, stand_in)] if name else []
        return list(dict.fromkeys([*texts, fallbacks.NOTHING_COVERED]))

    def usual_code(self, levels: Axis) -> int:
        return int(levels.codes(pd.Series([self.usual[levels.factor]]))[0])

    def zone_relativities(self, risks: pd.DataFrame) -> np.ndarray:
        if self.zones is None:
            return np.ones(len(risks))
        return np.take(self.zones.relativities, self.zones.zones_of(risks))

    def rate(self, risks: pd.DataFrame) -> Rated:
        """Prices cleaned risks, and flags those that need a fallback."""
        flags: dict[str, np.ndarray] = {}
        lookups = [
            term.at([self._place(levels, risks[levels.factor], flags) for levels in term.levels])
            for term in self.terms
        ]
        if self.zones is None:
            frequency, severity = self._multiplied(lookups, np.ones(len(risks)))
        else:
            zones, reasons = self.zones.locate(risks)
            tables = np.array(self.zones.relativities), np.array(self.zones.severity_relativities)
            zone = Lookup(self.zone_name, self.zones.labels, tables[0], tables[1], zones)
            frequency, severity = self._multiplied(lookups, zone.row_frequency)
            severity *= zone.row_severity
            lookups.append(zone)
            codes, texts = pd.factorize(reasons)
            flags |= {text: codes == code for code, text in enumerate(texts) if text}
        if self.claim_sizes is None:
            return Rated(self._prices(frequency, severity), lookups, flags)
        deductible, limit, stood_in = self.claim_sizes.terms(risks)
        cost, claims = self.claim_sizes.shares(severity, deductible, limit)
        flags |= stood_in | {fallbacks.NOTHING_COVERED: cost <= LEAST_SHARE}
        return Rated(self._prices(frequency * claims, severity * cost / claims), lookups, flags, cost)

    def _place(self, levels: Axis, values: pd.Series, flags: dict[str, np.ndarray]) -> Place:
        """Puts a value that has no level where the usual one is, and adds to the `flags`."""
        codes, shares = place(levels, values)
        found = {}
        if isinstance(levels, Groups):
            lost = (codes == UNSEEN) | (codes == len(levels.groups))
            # An earlier release may hold as `3.0` the level that today's book calls `3`.
            if lost.any() and (retyped := Codes(set(levels.positions)).retyped):
                codes[lost] = levels.codes(values[lost].astype(object).map(lambda x: retyped.get(x, x)))
            if levels.has_unseen:
                found[fallbacks.new_level(levels)] = codes == len(levels.groups)
        elif known := fallbacks.known_range(levels):
            numbers = values.to_numpy(dtype=float, na_value=np.nan)
            outside = (numbers < known[0]) | (numbers > known[1])
            if isinstance(levels, Curve) and levels.scale == "log":
                found[fallbacks.not_positive(levels.factor)] = numbers <= 0
                outside &= numbers > 0
            found[fallbacks.beyond(levels, *known)] = outside
        usual, unseen = self.usual[levels.factor], codes == UNSEEN
        for text, rows in (found | {fallbacks.unseen(levels.factor, usual): unseen}).items():
            flags[text] = flags[text] | rows if text in flags else rows
        if unseen.any():
            codes[unseen], share = place(levels, pd.Series([usual]))
            if shares is not None:
                shares[unseen] = share
        return codes, shares


def usual_value(values: pd.Series, exposure: np.ndarray) -> str | float:
    """By exposure: the median of a number, or the commonest level."""
    codes, distinct = pd.factorize(values)
    weights = np.bincount(codes + 1, exposure, len(distinct) + 1)
    if not pd.api.types.is_numeric_dtype(values):
        return str(pd.Series(weights).groupby(pd.Index([MISSING_LEVEL, *distinct])).sum().idxmax())
    below = pd.Series(weights[1:], distinct).sort_index().cumsum()
    if below.empty:
        return 0.0
    median = float(below.index[np.searchsorted(below, below.iloc[-1] / 2)])
    # It is shown and typed, so it loses the decimals that indexation or imputation left.
    rounded = float(f"{median:.4g}")
    return rounded if below.index[0] <= rounded <= below.index[-1] else median
