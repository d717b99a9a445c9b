"""The tables that join the two halves of customer value."""

import pandas as pd
import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table
from pricing_pipeline.warehouse.schemas import HALF_A_CENT


class DeathRates(Table):
    """One row per life table, age today and year ahead."""

    sex: str = pa.Field(description="The table's key in `life_tables`.")
    age: int = pa.Field(ge=0, description="At the valuation date.")
    year: int = pa.Field(ge=0, description="Years from the valuation date.")
    rate: float = pa.Field(ge=0, le=1, description="The chance of dying in that year.")
    borrowed: bool = pa.Field(description="Whether the nearest generation stands in for one not tabulated.")


class SavingsHoldings(Table):
    """One row per customer with savings and model point."""

    customer_id: str = pa.Field(description="The customer's identifier.")
    model_point: str = pa.Field(description="The model point.")
    policies: float = pa.Field(
        ge=0, description="Policies held. Points as near as each other in sex and age share one policy."
    )
    share: float = pa.Field(
        ge=0, description="Of the point's funds: by their own reserve and contributions, or else by policies."
    )
    matched_by: str = pa.Field(
        isin=["customer_id", "model_point", "sex_and_age"], description="How the point was found."
    )


class CustomerValues(Table):
    """One row per customer, those with savings alone included."""

    customer_id: str = pa.Field(unique=True, description="The customer's identifier.")
    non_life_value: float = pa.Field(description="The present value of the expected non-life results.")
    life_value: float = pa.Field(description="Their share of each model point's Shapley amount.")
    value: float = pa.Field(description="The sum of the two.")

    @pa.dataframe_check(error="value = non-life + life")
    @classmethod
    def _adds_up(cls, frame: pd.DataFrame) -> pd.Series:
        return (frame["value"] - frame["non_life_value"] - frame["life_value"]).abs() < HALF_A_CENT


class ValueSegments(Table):
    """One row per attribute and group of the customers in `customers`."""

    factor: str = pa.Field(description="The attribute.")
    level: str = pa.Field(description="A level, or a quarter of a number's range.")
    customers: int = pa.Field(gt=0, description="The customers in the group.")
    non_life_value: float = pa.Field(description="Their mean non-life value.")
    life_value: float = pa.Field(description="Their mean life value.")
    value: float = pa.Field(description="Their mean value.")


class ValueFits(Table):
    """One row per regression of customers' value on their attributes."""

    model: str = pa.Field(isin=["glm", "lasso"], description="The Gaussian GLM or the LASSO.")
    customers: int = pa.Field(description="The customers that it learnt from.")
    trimmed: int = pa.Field(description="Those left out of learning for an extreme value.")
    terms: int = pa.Field(description="The coefficients other than 0, without the intercept.")
    train_r2: float = pa.Field(nullable=True, description="R2 on the customers that it learnt from.")
    test_r2: float = pa.Field(nullable=True, description="R2 on held-out customers, none of them trimmed.")


class ValueCoefficients(Table):
    """One row per regression and term."""

    model: str = pa.Field(description="`glm` or `lasso`.")
    factor: str = pa.Field(description="The attribute, or `intercept`.")
    level: str = pa.Field(description="The level, or `per unit` of a number centred on its mean.")
    reference: str = pa.Field(nullable=True, description="The level that it is compared with.")
    coefficient: float = pa.Field(description="The value that the term adds.")
    std_error: float = pa.Field(nullable=True, description="Robust to unequal variances. The LASSO has none.")
    importance: float = pa.Field(ge=0, description="The coefficient's size times the term's spread.")


class ValueResiduals(Table):
    """One row per regression and tenth of the held-out customers, by predicted value."""

    model: str = pa.Field(description="`glm` or `lasso`.")
    decile: int = pa.Field(description="From 1, the lowest predictions.")
    customers: int = pa.Field(description="The customers in it.")
    predicted: float = pa.Field(description="Their mean predicted value.")
    residual: float = pa.Field(description="The mean of value less prediction.")
    lower: float = pa.Field(description="The residuals' 10th percentile.")
    upper: float = pa.Field(description="The residuals' 90th percentile.")


class BreakEven(Table):
    """One row per new customer and basis on which their first margin is negative."""

    customer_id: str = pa.Field(description="The customer's identifier.")
    basis: str = pa.Field(isin=["non_life", "group"], description="`group` adds what their savings release.")
    years: int = pa.Field(
        ge=1, description="The first year with a positive cumulative margin, today's being 0; else the last."
    )
    reached: bool = pa.Field(description="False if the margin is never positive, so `years` is censored.")
    sign_changes: int = pa.Field(
        ge=0, description="Of the cumulative margin. Those with several stay out of the survival analysis."
    )
    first_margin: float = pa.Field(lt=0, description="The margin of year 0.")

    class Config:
        unique = ["customer_id", "basis"]
