"""The losses stage's part of the graph."""

import pandas as pd

from pricing_pipeline.losses import schemas
from pricing_pipeline.losses.layers import layer_claims
from pricing_pipeline.losses.settings import Study
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, table


@table(schemas.UltimateLosses, reads=("large_losses",))
def ultimate_losses(claims: pd.DataFrame, contracts: Staged, study: Study, log: Log) -> pd.DataFrame:
    """Each claim at its ultimate cost, cut at the large-loss threshold."""
    layered = layer_claims(claims.merge(contracts.frame(["contract_id", "sample"])), study.large_losses)
    log.figure("ultimate losses", layered["ultimate"].sum())
    return layered


@table(schemas.LossExperience)
def loss_experience(contracts: Staged, contract_covers: Staged, ultimate_losses: Staged) -> Query:
    """Exposure, claims and losses per contract and cover."""
    return Query("losses/loss_experience")


def steps(study: Study) -> list[Step]:
    return [ultimate_losses, loss_experience] if study.has_claims else []
