"""An insurer's own Dagster project, with the pricing assets merged in.

One job loads a simulated book into PostgreSQL, prices it, and writes a summary back. `BOOK_DB` holds the
database's URL. The job replaces the tables `policies`, `claims` and `premium_by_region`, so use an empty one.
"""

from collections.abc import Iterator
from pathlib import Path

import dagster as dg
import numpy as np
import pandas as pd
import sqlalchemy

from pricing_pipeline import build_definitions

POLICIES = 5000
# It imports the libraries once, and not once for each step. Windows has none: leave it out there.
FORK_SERVER = {"forkserver": {"preload_modules": ["pricing_pipeline.definitions"]}}
BOOK = [
    dg.AssetSpec(["book", name], group_name="book", kinds={"postgres"}) for name in ("policies", "claims")
]


class Database(dg.ConfigurableResource):
    url: str

    def replace(self, table: str, rows: pd.DataFrame) -> None:
        with sqlalchemy.create_engine(self.url, poolclass=sqlalchemy.NullPool).begin() as connection:
            rows.to_sql(table, connection, if_exists="replace", index=False)


@dg.multi_asset(specs=BOOK)
def load_book(database: Database) -> Iterator[dg.MaterializeResult]:
    """Stands in for the nightly load. A policy costs 400 a year in the north, and 200 in the south."""
    rng = np.random.default_rng(1)
    policies = pd.DataFrame({"policy": range(POLICIES), "age": rng.integers(18, 80, POLICIES)})
    policies["region"] = rng.choice(["north", "south"], POLICIES)
    claimants = policies["policy"].repeat(rng.poisson(np.where(policies["region"] == "north", 0.4, 0.2)))
    claims = pd.DataFrame({"claim": range(len(claimants)), "policy": claimants})
    database.replace("policies", policies)
    database.replace("claims", claims.assign(cost=rng.gamma(2, 500, len(claims)).round(2)))
    yield from (dg.MaterializeResult(asset_key=spec.key) for spec in BOOK)


@dg.asset(
    key_prefix="finance",
    group_name="finance",
    ins={
        "premiums": dg.AssetIn(["motor", "technical_premiums"]),
        "contracts": dg.AssetIn(["motor", "contracts"], metadata={"columns": ["contract_id", "region"]}),
    },
    kinds={"postgres"},
)
def premium_by_region(premiums: pd.DataFrame, contracts: pd.DataFrame, database: Database) -> None:
    """The mean technical premium of each region."""
    priced = premiums.merge(contracts, on="contract_id")
    database.replace("premium_by_region", priced.groupby("region")["technical_premium"].mean().reset_index())


host = dg.Definitions(
    assets=[load_book, premium_by_region],
    jobs=[dg.define_asset_job("nightly", dg.AssetSelection.assets(premium_by_region).upstream())],
    resources={"database": Database(url=dg.EnvVar("BOOK_DB"))},
    executor=dg.multiprocess_executor.configured({"max_concurrent": 2, "start_method": FORK_SERVER}),
)
pricing = build_definitions(
    Path(__file__).with_name("study.yaml"),
    upstream={"contracts": "book/policies", "claims": "book/claims"},
)
defs = dg.Definitions.merge(host, pricing)
