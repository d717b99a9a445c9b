"""The tables of non-life value."""

import pandas as pd
import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table


class Customers(Table):
    """One row per customer. Each product's `premium_`, `claims_` and `holds_` follow, and the factors."""

    customer_id: str = pa.Field(unique=True, description="The customer's identifier.")
    age: int = pa.Field(ge=0, description="In whole years, at the valuation date.")
    sex: str = pa.Field(nullable=True, description="The sex, as its life table is named.")
    tenure: float = pa.Field(ge=0, nullable=True, description="Years as a customer.")
    products: str = pa.Field(description="The products held, such as `motor+home`, or `none`.")
    model_point: str = pa.Field(nullable=True, description="The model point of their savings, if given.")
    has_savings: bool = pa.Field(description="Whether the file marks them as holding savings.")


class CustomerTransitions(Table):
    """One row per age band and yearly move between sets of products."""

    age_band: str = pa.Field(description="The age band in the year of departure.")
    from_products: str = pa.Field(description="The products held this year.")
    to_products: str = pa.Field(description="The products held next year, or `gone`.")
    probability: float = pa.Field(gt=0, le=1, description="For a customer who does not die in the year.")
    observed: int = pa.Field(ge=0, nullable=True, description="The times that the panel shows the move.")

    @pa.dataframe_check(error="the moves from a state add up to 1")
    @classmethod
    def _add_up(cls, frame: pd.DataFrame) -> pd.Series:
        return (frame.groupby(["age_band", "from_products"])["probability"].transform("sum") - 1).abs() < 1e-9


class _Accounts(Table):
    product: str = pa.Field(description="The product.")
    premium: float = pa.Field(description="The premium.")
    claims: float = pa.Field(description="The expected ultimate claims.")
    acquisition: float = pa.Field(description="Commission, and the acquisition cost of new contracts.")
    expenses: float = pa.Field(description="Management expenses.")
    investment_income: float = pa.Field(description="Earned on the reserves.")
    tax: float = pa.Field(description="Negative on a loss.")
    cost_of_capital: float = pa.Field(description="The charge on the capital held.")
    result: float = pa.Field(description="What is left after all of these.")


class NonLifeMargins(_Accounts):
    """One row per state and product: a year of an average renewed contract, at today's prices."""

    age_band: str = pa.Field(description="The state's age band.")
    products: str = pa.Field(description="The state's set of products.")
    customers: int = pa.Field(ge=0, description="Today's customers in the state.")


class NonLifeProjection(_Accounts):
    """One row per year and product: the expected accounts of today's customers, at that year's prices."""

    year: int = pa.Field(ge=0, description="Years from today.")
    present_value: float = pa.Field(description="The result, discounted to today.")


class ValueSensitivities(Table):
    """One row per assumption and shift of it."""

    assumption: str = pa.Field(description="What is shifted, in every year.")
    shift: float = pa.Field(description="What is added to it: 0.01 is one point.")
    value: float = pa.Field(description="The book's non-life value after the shift.")
    change: float = pa.Field(description="That value less the unshifted one.")


class NonLifeValues(Table):
    """One row per customer, in the order of `customers`."""

    customer_id: str = pa.Field(description="The customer's identifier.")
    non_life_value: float = pa.Field(description="The present value of the expected results.")
