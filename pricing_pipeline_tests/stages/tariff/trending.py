"""Simulated books whose costs move from year to year, and whose channel has no effect but grows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline_tests.support import write_study

FIRST = 2019
COMMERCIAL = {"safety_loading": 0.03, "fixed_expense": 20, "variable_expense": 0.1, "commission": 0.12}


@dataclass(frozen=True)
class Trending:
    years: int = 6
    rows: int = 15_000
    frequency: float = 0.02
    severity: float = 0.07
    seed: int = 0
    dated: bool = False
    """Policies then start on any day, and claims are reported late and reserved too low."""
    tail: float = 0.0
    """The spread of a lognormal claim. At 0, claims are Gamma."""
    steps: tuple = ()
    """What multiplies each year's frequency, on top of the trend."""

    @property
    def horizon(self):
        return FIRST + self.years + (1.0 if self.dated else 0.5)

    def cost(self, risks, time=None):
        return np.prod(self._risk(risks, self.horizon if time is None else time), axis=0)

    def _risk(self, risks, time):
        frequency = 0.15 * np.where(risks["age"] < 30, 1.8, 1) * np.where(risks["region"] == "north", 1.3, 1)
        severity = np.where(risks["region"] == "north", 2400, 2000)
        return frequency * (1 + self.frequency) ** (time - FIRST), severity * (1 + self.severity) ** (
            time - FIRST
        )

    def tables(self):
        rng = np.random.default_rng(self.seed)
        step = np.arange(-self.dated, self.years).repeat(self.rows)
        size = len(step)
        risks = pd.DataFrame({"id": range(size), "year": FIRST + step, "age": rng.integers(18, 70, size)})
        risks["region"] = rng.choice(["north", "south"], size)
        risks["channel"] = np.where(rng.random(size) < 0.1 + 0.14 * step.clip(0), "web", "agent")
        start = risks["year"].to_numpy() + self.dated * rng.random(size)
        risks["premium"] = (self.cost(risks, FIRST) / 0.6 * 1.05 ** (start // 1 - FIRST)).round(2)
        first, last = start.clip(FIRST), (start + 1).clip(max=FIRST + self.years)
        frequency, severity = self._risk(risks, (first + last) / 2)
        frequency = frequency * (np.take(self.steps, step) if self.steps else 1)
        owner = np.arange(size).repeat(rng.poisson(frequency * (last - first)))
        noise = (
            rng.lognormal(-(self.tail**2) / 2, self.tail, len(owner))
            if self.tail
            else rng.gamma(2, 0.5, len(owner))
        )
        claims = pd.DataFrame({"id": owner, "cost": (severity[owner] * noise).round(2)})
        if not self.dated:
            return risks, claims
        risks["start"], risks["end"] = _day(first), _day(start + 1) - pd.Timedelta(days=1)
        risks = risks[risks["end"] >= risks["start"]]
        loss = rng.uniform(first[owner], np.maximum(last[owner] - 0.004, first[owner]))
        reported = loss + rng.exponential(0.3, len(loss)).clip(max=1.9)
        claims = claims.assign(claim=claims.index, loss=_day(loss))
        snapshots = []
        for year in range(FIRST, FIRST + self.years):
            reserved = (claims["cost"] * np.minimum(0.6 + 0.25 * (year + 1 - reported), 1)).round(2)
            snapshots.append(claims.assign(cost=reserved, valued=f"{year}-12-31")[reported < year + 1])
        return risks.drop(columns="year"), pd.concat(snapshots)

    def study(self, folder, tables=None, **changes):
        contracts, claims = tables or self.tables()
        when = {"start_date": "start", "end_date": "end"} if self.dated else {"year": "year"}
        known = {"claim_id": "claim", "loss_date": "loss", "valuation_date": "valued"} if self.dated else {}
        study = {
            "contracts": {
                "source": "contracts.csv",
                "columns": {"policy_id": "id", "premium": "premium"} | when,
            },
            "claims": {"source": "claims.csv", "columns": {"policy_id": "id", "amount": "cost"} | known},
            "factors": {"age": "numeric", "region": "categorical", "channel": "categorical"},
            "tariff": {"challengers": False},
            "commercial": COMMERCIAL,
            **({"valuation_date": f"{FIRST + self.years - 1}-12-31"} if self.dated else {}),
        }
        study = {key: value for key, value in (study | changes).items() if value is not None}
        return write_study(folder, study, contracts=contracts, claims=claims)

    def in_force(self, contracts):
        last = FIRST + self.years - 1
        return contracts[contracts["end"] >= f"{last}-12-31" if self.dated else contracts["year"] == last]

    def need(self, risks):
        return ((self.cost(risks) * 1.03 + 20) / (1 - 0.1 - 0.12)).sum()


def _day(time):
    whole = (time // 1 - 1970).astype(int).astype("datetime64[Y]").astype("datetime64[D]")
    return pd.to_datetime(whole + (time % 1 * 365).astype(int))
