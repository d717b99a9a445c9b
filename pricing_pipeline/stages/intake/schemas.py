"""The tables of the intake stage."""

from datetime import date

import numpy as np
import pandas as pd
import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import FactorTable, Table

_IN_FORCE = "The contract row in force; blank in a study of claims alone."
_PAID = "The part of the amount that was paid, net of recoveries, where known. The rest is outstanding."


class Contracts(FactorTable):
    """One row per policy and period within a calendar year. The factors follow, under the user's names."""

    contract_id: int = pa.Field(description="The row's number, from 1, in order of policy and period.")
    policy_id: str = pa.Field(description="The policy's identifier.")
    source: str = pa.Field(description="The label of the extract that the row came from.")
    year: int = pa.Field(nullable=True, description="The calendar year, where known.")
    start_date: date = pa.Field(nullable=True, description="The first day covered, where known.")
    end_date: date = pa.Field(nullable=True, description="The last day covered, where known.")
    exposure: float = pa.Field(gt=0, description="The time on risk, in years.")
    premium: float = pa.Field(nullable=True, description="The annual premium charged, over all covers.")
    earned_premium: float = pa.Field(nullable=True, description="The premium earned on these days.")
    sample: str = pa.Field(isin=["train", "test"], description="`test` for the hold-out, else `train`.")

    # Stricter than uniqueness, and on millions of rows far cheaper.
    @pa.check("contract_id", error="rows are numbered from 1, in order")
    @classmethod
    def _numbered(cls, numbers: pd.Series) -> pd.Series:
        return numbers == np.arange(1, len(numbers) + 1)


class ContractPeriods(Table):
    """The rows of `contracts`, before indexation and imputation. Their other columns follow."""

    contract_id: int = pa.Field(description="The contract row.")
    exposure: float = pa.Field(gt=0, description="The time on risk, in years.")


class ExcludedPeriods(Table):
    """One row per contract row, or year of one, that was set aside. It explains the claims left over."""

    policy_id: str = pa.Field(description="The policy's identifier.")
    first_day: date = pa.Field(nullable=True, description="The first day, where known.")
    last_day: date = pa.Field(nullable=True, description="The last day, where known.")
    out_of_scope: bool = pa.Field(description="Whether the study's scope left it out.")


class LookupClasses(Table):
    """One row per looked-up column and code."""

    name: str = pa.Field(description="The column's stored name.")
    code_column: str = pa.Field(description="The stored name of the column that holds the code.")
    code: str = pa.Field(description="The code.")
    value: str = pa.Field(description="What it maps to.")


class JoinMatches(Table):
    """One row per joined table or lookup: how much of the book it reaches."""

    input: str = pa.Field(description="The table's label.")
    key: str = pa.Field(description="What it is matched on.")
    contracts: int = pa.Field(ge=0, description="The contract rows.")
    matched: int = pa.Field(ge=0, description="Those that found a row. The others keep blanks.")
    rows: int = pa.Field(ge=0, description="The table's own kept rows.")
    unused: int = pa.Field(ge=0, description="Those that no contract row matches.")


class ContractCovers(Table):
    """One row per contract and cover that it holds."""

    contract_id: int = pa.Field(description="The contract row.")
    cover: str = pa.Field(description="The cover.")
    premium: float = pa.Field(nullable=True, description="The annual premium charged for the cover.")
    deductible: float = pa.Field(nullable=True, ge=0, description="The cover's deductible, where known.")
    limit: float = pa.Field(nullable=True, gt=0, description="The cover's limit, where it has one.")

    @pa.dataframe_check(error="each row is there once, in order of cover and contract")
    @classmethod
    def _ordered(cls, frame: pd.DataFrame) -> pd.Series:
        cover, before = frame["cover"], frame["cover"].shift()
        return ((cover > before) | ((cover == before) & (frame["contract_id"].diff() > 0))).fillna(True)


class ImputedValues(Table):
    """One row per contract and factor whose value was filled in. The value itself is in `contracts`."""

    contract_id: int = pa.Field(description="The contract row.")
    factor: str = pa.Field(description="The factor.")
    step: str = pa.Field(description="The step of the imputation that filled it.")


class Claims(Table):
    """One row per claim and cover."""

    claim_id: str = pa.Field(description="The claim's identifier, shared by the covers of one event.")
    contract_id: int = pa.Field(nullable=True, description=_IN_FORCE)
    policy_id: str = pa.Field(nullable=True, description="The policy's identifier.")
    cover: str = pa.Field(description="The cover.")
    source: str = pa.Field(description="The label of the extract that the claim came from.")
    year: int = pa.Field(nullable=True, description="The year of the loss, where known.")
    loss_date: date = pa.Field(nullable=True, description="The day of the loss, where known.")
    amount: float = pa.Field(
        description="The latest cost, not indexed; negative for a net recovery; 1 if the book has no amounts."
    )
    deductible: float = pa.Field(nullable=True, description="What the insured bore, where known.")
    paid: float = pa.Field(nullable=True, description=_PAID)

    class Config:
        unique = ["claim_id", "cover"]


class ClaimSnapshots(Table):
    """One row per claim, cover and day on which it is valued. Transactions are valued once a year."""

    claim_id: str = pa.Field(description="The claim's identifier.")
    cover: str = pa.Field(description="The cover.")
    contract_id: int = pa.Field(nullable=True, description=_IN_FORCE)
    loss_date: date = pa.Field(description="The day of the loss.")
    valuation_date: date = pa.Field(description="The day of the valuation.")
    amount: float = pa.Field(description="The cost as it then stood.")
    paid: float = pa.Field(nullable=True, description=_PAID)

    class Config:
        unique = ["claim_id", "cover", "valuation_date"]


class PastEvents(Table):
    """One row per event with a cost, including those from before the contracts begin."""

    policy_id: str = pa.Field(description="The policy's identifier.")
    day: date = pa.Field(description="The day of the loss or, failing that, the first day of its period.")


class BookByYear(Table):
    """One row per calendar year: the book as it was understood. Claims are as reported."""

    year: int = pa.Field(nullable=True, description="The calendar year, where known.")
    policies: int = pa.Field(
        nullable=True, description="The policies, or rating cells, with any cover in it."
    )
    exposure: float = pa.Field(nullable=True, description="Their time on risk, in years.")
    earned_premium: float = pa.Field(nullable=True, description="The premium earned, where known.")
    claims: int = pa.Field(ge=0, description="The claims with a positive cost, once in each cover.")
    amount: float = pa.Field(nullable=True, description="The cost of all claims, where they have amounts.")
    paid: float = pa.Field(nullable=True, description=_PAID)
    frequency: float = pa.Field(nullable=True, description="Claims per year of exposure.")
    mean_cost: float = pa.Field(nullable=True, description="The amount per claim.")
    loss_ratio: float = pa.Field(nullable=True, description="The amount over the earned premium.")


class OneWays(Table):
    """One row per cover, factor and level. Claims are as reported: not developed, indexed or capped."""

    cover: str = pa.Field(description="The cover.")
    factor: str = pa.Field(description="The factor, or `year` or `source`.")
    level: str = pa.Field(description="A level, a band of values, or the smallest levels together.")
    position: int = pa.Field(ge=0, description="The level's place in the factor's order.")
    exposure: float = pa.Field(gt=0, description="The time on risk, in years.")
    claims: int = pa.Field(ge=0, description="The claims with a positive cost.")
    amount: float = pa.Field(description="The cost of all claims, net of recoveries.")
    earned_premium: float = pa.Field(nullable=True, description="The cover's earned premium, where known.")
    frequency: float = pa.Field(ge=0, description="Claims per year of exposure.")
    severity: float = pa.Field(nullable=True, description="The amount per claim.")
    loss_ratio: float = pa.Field(nullable=True, description="Amount over earned premium, on rows with one.")


class FactorAssociations(Table):
    """One row per pair of factors, the most closely associated first."""

    factor: str = pa.Field(description="A factor.")
    other: str = pa.Field(description="Another.")
    cramers_v: float = pa.Field(ge=0, le=1, description="0 if independent; 1 if one gives the other's level.")


class SourceMix(Table):
    """One row per factor, source and level. Empty with one source."""

    factor: str = pa.Field(description="The factor.")
    source: str = pa.Field(description="The extract's label.")
    level: str = pa.Field(description="The level, as in `one_ways`.")
    position: int = pa.Field(ge=0, description="The level's place in the factor's order.")
    share: float = pa.Field(ge=0, le=1, description="The level's share of the source's exposure.")


class PoolingTests(Table):
    """One row per cover, model and source. The test is of all the sources at once. Empty with one source."""

    cover: str = pa.Field(description="The cover.")
    model: str = pa.Field(isin=["frequency", "severity"], description="`frequency` or `severity`.")
    source: str = pa.Field(description="The extract's label.")
    observed: float = pa.Field(nullable=True, description="The source's mean over the largest source's.")
    adjusted: float = pa.Field(nullable=True, description="The same, with the factors and year allowed for.")
    lower: float = pa.Field(nullable=True, description="The lower end of its 95% interval.")
    upper: float = pa.Field(nullable=True, description="The upper end.")
    statistic: float = pa.Field(ge=0, description="The scaled deviance that a source effect removes.")
    degrees_of_freedom: int = pa.Field(ge=1, description="The parameters that it adds.")
    p_value: float = pa.Field(ge=0, le=1, description="The chance of so large a statistic with no effect.")
