"""The tables of the demand stage."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table

EVIDENCE = ["randomised", "year_on_year", "observational", "assumed"]


class PolicyElasticities(Table):
    """One row per upcoming offer or, with none, per past offer. Empty when no elasticity can be used."""

    offer_id: int = pa.Field(unique=True, description="The row of `upcoming_renewals`, or of `renewals`.")
    policy_id: str = pa.Field(description="The policy's identifier.")
    retention: float = pa.Field(
        gt=0, lt=1, description="The chance of renewal at the offered premium or, with none, the current one."
    )
    elasticity: float = pa.Field(gt=0, description="-d ln(retention) / d ln(price), at that premium.")
    std_error: float = pa.Field(ge=0, description="The elasticity's standard error.")
    evidence: str = pa.Field(isin=EVIDENCE, description="What the elasticity rests on.")


class ElasticityErrors(Table):
    """One row per row of `policy_elasticities`, in the same order. Columns `error_1`, `error_2`, ... follow.

    A joint draw of the elasticities adds each of those columns times a standard normal that all rows share.
    """

    offer_id: int = pa.Field(unique=True, description="The offer.")
