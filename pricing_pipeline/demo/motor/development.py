"""The motor insurer's claims, as its claims system saw them at each year end.

A claim is reported after a delay, opens with a case reserve that is too low on average, and reaches its true
cost when it is settled. Each year's extract lists the claims that were open at some time in that year.
"""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.demo.files import write_csv
from pricing_pipeline.demo.motor.population import FIRST_YEAR, LAST_YEAR, Population


@dataclass(frozen=True)
class Handling:
    days_to_report: float
    days_to_settle: float
    """Both are means."""
    first_reserve: float
    """The mean of the opening case reserve, as a share of the true cost."""


HANDLING = {"liability": Handling(90, 540, 0.6), "damage": Handling(25, 120, 0.9)}
MOST_DAYS_TO_REPORT, MOST_DAYS_TO_SETTLE = 730, 1095
RESERVE_NOISE = 0.3
GROUNDLESS_SHARE = 0.04
"""Further claims, which hold a reserve for a while and close without payment."""
RECOVERED_SHARE, RECOVERY = 0.1, -150.0
"""Of those, the share that closes with a small net recovery."""
DIRTY_ROWS = 4
"""Of each kind. They are extra rows, so no true claim is lost with them."""


def write(folder: Path, population: Population, rng: np.random.Generator) -> dict[str, Any]:
    claims = _with_groundless(population.claims, rng)
    snapshots = _snapshots(claims, rng)
    write_csv(pd.concat([snapshots, _dirty_rows(snapshots, rng)]), folder / "claims.csv")
    by_year = claims.groupby(["cover", claims["loss_date"].dt.year])["ultimate"]
    ultimates, counts = by_year.sum().round(2), by_year.agg(lambda costs: (costs > 0).sum())
    covers = claims["cover"].unique()
    return {
        "ultimate_losses": claims.groupby("cover")["ultimate"].sum().round(2).to_dict(),
        "development": {
            "handling": {cover: asdict(handling) for cover, handling in HANDLING.items()},
            "ultimates": {cover: ultimates[cover].to_dict() for cover in covers},
            "claim_counts": {cover: counts[cover].to_dict() for cover in covers},
        },
    }


def _with_groundless(claims: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """`apparent` is the cost that the first reserve is set from."""
    claims = claims.assign(apparent=claims["ultimate"])
    extra = claims[rng.random(len(claims)) < GROUNDLESS_SHARE]
    extra = extra.assign(
        claim_id=[f"C{len(claims) + number:07d}" for number in range(1, len(extra) + 1)],
        apparent=extra["ultimate"].clip(upper=claims["ultimate"].median()),
        ultimate=np.where(rng.random(len(extra)) < RECOVERED_SHARE, RECOVERY, 0.0),
    )
    return pd.concat([claims, extra], ignore_index=True)


def _snapshots(claims: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    handling = pd.DataFrame(map(asdict, HANDLING.values()), list(HANDLING)).loc[claims["cover"]]
    to_report = rng.exponential(handling["days_to_report"]).clip(max=MOST_DAYS_TO_REPORT).astype(int)
    to_settle = 1 + rng.gamma(2, handling["days_to_settle"] / 2).clip(max=MOST_DAYS_TO_SETTLE).astype(int)
    reported = claims["loss_date"] + pd.to_timedelta(to_report, unit="D")
    settled = reported + pd.to_timedelta(to_settle, unit="D")
    noise = rng.lognormal(-(RESERVE_NOISE**2) / 2, RESERVE_NOISE, len(claims))
    opening = claims["apparent"] * handling["first_reserve"].to_numpy() * noise
    first, last = reported.dt.year, settled.dt.year
    extracts = []
    for year in range(FIRST_YEAR, LAST_YEAR + 1):
        year_end = pd.Timestamp(year, 12, 31)
        progress = ((year_end - reported).dt.days / to_settle).clip(upper=1)
        amount = (opening + progress * (claims["ultimate"] - opening)).round(2)
        extract = claims.assign(valuation_date=year_end, amount=amount)[(first <= year) & (year <= last)]
        extracts.append(extract.drop(columns=["ultimate", "apparent"]))
    return pd.concat(extracts, ignore_index=True)


def _dirty_rows(snapshots: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Claims of policies that do not exist, claims with no amount, and rows exported twice."""
    count = min(DIRTY_ROWS, len(snapshots) // 500)
    orphans, blanks, twice = (
        snapshots.iloc[rng.choice(len(snapshots), count, replace=False)] for _ in range(3)
    )
    return pd.concat(
        [
            orphans.assign(claim_id=[f"X{number:07d}" for number in range(count)], policy_id="P0000000"),
            blanks.assign(claim_id=[f"Y{number:07d}" for number in range(count)], amount=np.nan),
            twice,
        ]
    )
