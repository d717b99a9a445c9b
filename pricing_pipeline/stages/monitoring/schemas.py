"""The tables of the monitoring stage."""

import pandera.pandas as pa

from pricing_pipeline.stages.monitoring.settings import CHECK_NAMES
from pricing_pipeline.warehouse.schema import Table


class Monitoring(Table):
    """One row per check and subject, against the previous release. It is empty in a first release."""

    check_name: str = pa.Field(isin=CHECK_NAMES, description="The check.")
    subject: str = pa.Field(description="What was compared.")
    previous_release: str = pa.Field(description="The release that it was compared with.")
    baseline: float = pa.Field(description="The value if nothing had changed.")
    value: float = pa.Field(description="The value found.")
    std_error: float = pa.Field(ge=0, nullable=True, description="The standard error of their difference.")
    tolerance: float = pa.Field(gt=0, description="The largest difference that the study accepts.")
    tripped: bool = pa.Field(description="Whether the difference is beyond both the tolerance and chance.")


class FactorShares(Table):
    """One row per comparison, factor and level: the mix of the book, then and now."""

    basis: str = pa.Field(description="The rows that are set against the previous release's latest year.")
    factor: str = pa.Field(description="The factor.")
    level: str = pa.Field(description="Its level or band.")
    previous_share: float = pa.Field(ge=0, le=1, description="The level's share in the previous release.")
    share: float = pa.Field(ge=0, le=1, description="Its share now.")
