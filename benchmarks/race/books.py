"""The real motor books as the tariff sees them, and their splits."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.harness import DATA, example_study
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline.modelling.samples import lots
from pricing_pipeline.study.factors import Factor, rating_factors
from pricing_pipeline.warehouse.execution import load, run_step

BOOKS = ("french_mtpl", "belgian_mtpl", "french_communes", "norwegian_motor", "french_multicover")
# Without zones, every model has the same columns to work with.
OTHER_STAGES = ("zoning", "quick_quote", "renewals")
FEWEST_CLAIMS = 200
FIFTHS = 5


@dataclass(frozen=True)
class Book:
    name: str
    rows: pd.DataFrame
    factors: dict[str, Factor]

    def held_out(self, split: int) -> np.ndarray:
        """A fifth of the policies. The first five splits share none."""
        policy = pd.factorize(self.rows["policy_id"])[0]
        return lots(policy, np.random.default_rng(split // FIFTHS)) % FIFTHS == split % FIFTHS


def covers(book: str, folder: Path) -> list[Book]:
    """Each cover with enough claims to compare. The rows are kept in `folder`."""
    path, kept = folder / f"{book}.yaml", folder / f"{book}.pickle"
    if not kept.exists():
        _write_study(book, path)
        pipeline = plan(path, folder / book)
        for step in pipeline.with_ancestors([pipeline.step_for("loss_experience")]):
            run_step(step, pipeline)
        contracts = load(pipeline, "contracts").frame()[
            ["contract_id", "policy_id", "year", *load_study(path).factors]
        ]
        losses = load(pipeline, "loss_experience").frame()
        losses = losses[["contract_id", "cover", "exposure", "claim_count", "modelled_amount"]]
        losses.merge(contracts, on="contract_id").sort_values(["cover", "contract_id"]).to_pickle(kept)
    factors = rating_factors(load_study(path).factors)
    rows = pd.read_pickle(kept).astype({n: "category" for n, f in factors.items() if f.kind != "numeric"})
    several = rows["cover"].nunique() > 1
    return [
        Book(f"{book}, {cover}" if several else book, own.reset_index(drop=True), factors)
        for cover, own in rows.groupby("cover", observed=True)
        if own["claim_count"].sum() >= FEWEST_CLAIMS
    ]


def _write_study(book: str, path: Path) -> None:
    if book != "norwegian_motor":
        study = yaml.safe_load(example_study(book, path.parent).read_text())
    else:
        # The file has each row's mean claim, and no policy number.
        rows, source = pd.read_csv(DATA / book / "contracts.csv.gz"), path.with_suffix(".csv")
        rows.assign(Total=rows["ClaimAmount"] * rows["NbClaim"]).to_csv(source, index_label="id")
        roles = {"policy_id": "id", "exposure": "Expo", "claim_count": "NbClaim", "claim_amount": "Total"}
        study = {
            "contracts": {"source": str(source), "columns": roles},
            "factors": dict.fromkeys(("Male", "Young", "DistLimit", "GeoRegion"), "categorical"),
        }
    path.write_text(
        yaml.safe_dump({k: v for k, v in study.items() if k not in OTHER_STAGES}, sort_keys=False)
    )
