"""The table behind the top of the report."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table


class Findings(Table):
    """One row per conclusion of the report, the headlines first."""

    section: str = pa.Field(description="The section that supports it.")
    label: str = pa.Field(description="What is measured.")
    value: str = pa.Field(description="The figure, as shown.")
    detail: str = pa.Field(description="What it means.")
    headline: bool = pa.Field(description="Whether it is on the first screen.")
