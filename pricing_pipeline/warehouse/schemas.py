"""The tables that every study has."""

import pandas as pd
import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table

HALF_A_CENT = 0.005


class RejectedRows(Table):
    """One row per input row that was set aside."""

    input: str = pa.Field(description="The input that the row came from, such as `claims`.")
    file: str = pa.Field(description="The file's name.")
    line: int = pa.Field(ge=1, description="The line of a text file, or the row of any other.")
    reason: str = pa.Field(description="The kind of fault.")
    value: str = pa.Field(nullable=True, description="The offending value.")
    raw: str = pa.Field(description="The row as it was read.")


class Reconciliation(Table):
    """One row per input and measure: what was read, and where it went."""

    input: str = pa.Field(description="The input, such as `claims`.")
    measure: str = pa.Field(description="What is added up: `rows`, `amount`, `premium`, ...")
    read: float = pa.Field(description="The total in the files.")
    kept: float = pa.Field(description="The total of the rows kept.")
    set_aside: float = pa.Field(description="The total of the rows in `rejected_rows`.")

    class Config:
        unique = ["input", "measure"]

    @pa.dataframe_check(error="read = kept + set aside")
    @classmethod
    def _balances(cls, frame: pd.DataFrame) -> pd.Series:
        return (frame["read"] - frame["kept"] - frame["set_aside"]).abs() < HALF_A_CENT


class Notes(Table):
    """One row per choice, fallback or warning that a step recorded."""

    stage: str = pa.Field(description="The stage.")
    asset: str = pa.Field(description="The asset that recorded it.")
    level: str = pa.Field(isin=["note", "warning"], description="`note` or `warning`.")
    text: str = pa.Field(description="What happened.")
    stake: float = pa.Field(
        nullable=True, ge=0, description="The share of the losses in question, where known."
    )
