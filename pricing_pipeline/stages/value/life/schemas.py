"""The tables of the savings fund."""

import pandas as pd
import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table


class ModelPoints(Table):
    """One row per model point."""

    model_point: str = pa.Field(unique=True, description="Its name in your file, or one that describes it.")
    sex: str = pa.Field(nullable=True, description="The sex, as its life table is named.")
    age: int = pa.Field(ge=0, description="The mean age, weighted by reserve.")
    tenure: float = pa.Field(ge=0, description="The mean years in force, weighted by reserve.")
    guaranteed_rate: float = pa.Field(description="The least rate credited, after fees.")
    policies: float = pa.Field(ge=0, description="The number of policies.")
    reserve: float = pa.Field(ge=0, description="Their savings, in all.")
    contributions: float = pa.Field(ge=0, description="Their yearly contributions, in all.")


class SavingsHolders(Table):
    """One row per holder, model point, age and tenure. Rows that name nobody are taken together."""

    customer_id: str = pa.Field(nullable=True, description="The customer's identifier.")
    model_point: str = pa.Field(description="The model point.")
    age: int = pa.Field(ge=0, description="In whole years.")
    tenure: int = pa.Field(ge=0, description="Whole years in force, up to the last that moves surrenders.")
    policies: float = pa.Field(ge=0, description="The customer's policies in it.")
    reserve: float = pa.Field(ge=0, description="Their savings in it.")
    contributions: float = pa.Field(ge=0, description="Their yearly contributions to it.")


class SaverValues(Table):
    """One row per customer that the savings file names, and model point."""

    customer_id: str = pa.Field(description="The customer's identifier.")
    model_point: str = pa.Field(description="The model point.")
    policies: float = pa.Field(ge=0, description="The customer's policies in it.")
    share: float = pa.Field(ge=0, description="Of the point's discounted funds under management.")
    beyond_share: float = pa.Field(description="What they are worth beyond that share of the point's value.")


class ZeroCurve(Table):
    """One row per year, to the horizon plus the bonds' duration."""

    year: int = pa.Field(unique=True, ge=0, description="Years from today.")
    discount_factor: float = pa.Field(gt=0, description="Today's price of 1 paid then.")


class EconomicScenarios(Table):
    """One row per risk-neutral scenario and year."""

    scenario: int = pa.Field(ge=1, description="The scenario's number.")
    year: int = pa.Field(ge=0, description="Years from today.")
    deflator: float = pa.Field(gt=0, description="One over the cash account.")
    long_rate: float = pa.Field(gt=-1, description="The zero-coupon rate at the bonds' duration.")
    bond_index: float = pa.Field(gt=0, description="The total return index of bonds.")
    equity_index: float = pa.Field(gt=0, description="The total return index of equity.")
    property_index: float = pa.Field(gt=0, description="The total return index of property.")


class MartingaleTests(Table):
    """One row per asset and year."""

    asset: str = pa.Field(description="The deflator, or an index.")
    year: int = pa.Field(ge=1, description="Years from today.")
    ratio: float = pa.Field(description="The mean deflated value over today's price. It should be 1.")
    std_error: float = pa.Field(ge=0, description="Its Monte Carlo error.")
    tolerance: float = pa.Field(gt=0, description="How far from 1 it may lie.")


class Vif(Table):
    """One row per valuation year, until the fund has run off. Amounts are as at that year."""

    year: int = pa.Field(unique=True, ge=0, description="0 is today. The fund ages in the central scenario.")
    pvfp: float = pa.Field(description="The present value of profits after tax, in the central scenario.")
    tvog: float = pa.Field(description="The time value of guarantees: `pvfp` less its mean over scenarios.")
    fcrc: float = pa.Field(description="The frictional cost of the required capital.")
    crnhr: float = pa.Field(description="The cost of risks that cannot be hedged, or else the risk margin.")
    vif: float = pa.Field(description="The value of in-force business: `pvfp` less the other three.")
    std_error: float = pa.Field(ge=0, description="The Monte Carlo error of `vif`.")
    reserves: float = pa.Field(ge=0, description="The policies' reserves.")
    market_value: float = pa.Field(description="The market value of the assets.")
    best_estimate: float = pa.Field(description="The value of benefits and expenses less contributions.")
    taxes: float = pa.Field(description="The mean present value of tax on profits.")


class LeakTests(Table):
    """One row per test that the opening market value is paid out, no more and no less."""

    test: str = pa.Field(
        isin=["mean", "worst_scenario"],
        description="Over all scenarios; or in each one, net of what its assets earned beyond cash.",
    )
    leak: float = pa.Field(description="What is not accounted for, over assets plus a year's contributions.")
    std_error: float = pa.Field(ge=0, description="Its Monte Carlo error.")
    tolerance: float = pa.Field(gt=0, description="How far from 0 it may lie.")


class FundProjection(Table):
    """One row per year of the central scenario. Stocks are those at the start of the year."""

    year: int = pa.Field(unique=True, ge=0, description="Years from today.")
    policies: float = pa.Field(description="The policies in force.")
    reserves: float = pa.Field(description="Their reserves.")
    profit_sharing_reserve: float = pa.Field(description="Owed to policyholders, and not yet credited.")
    book_value: float = pa.Field(description="The assets at book value.")
    market_value: float = pa.Field(description="The assets at market value.")
    contributions: float = pa.Field(description="Paid in, before loadings.")
    benefits: float = pa.Field(description="Paid on death, retirement and surrender, and at the horizon.")
    expenses: float = pa.Field(description="The insurer's expenses.")
    investment_income: float = pa.Field(description="Booked in the year, realised gains included.")
    interest: float = pa.Field(description="Credited to the policies, after fees.")
    profit: float = pa.Field(description="The insurer's, before tax.")


class ShapleyBatches(Table):
    """One row per batch of scenarios, valuation year and model point. The batches add up."""

    batch: int = pa.Field(ge=1, description="The batch's number.")
    year: int = pa.Field(ge=0, description="The valuation year.")
    model_point: str = pa.Field(description="The model point.")
    marginal: float = pa.Field(description="The batch's part of the VIF less the VIF without the point.")
    shapley: float = pa.Field(description="The batch's part of the Shapley value.")
    variance: float = pa.Field(ge=0, description="The sampling variance of that part.")
    permutations: int = pa.Field(ge=0, description="The permutations drawn; 0 if the value is exact.")


class VifWeights(Table):
    """One row per method, valuation year and model point."""

    method: str = pa.Field(isin=["proportional", "marginal", "shapley"], description="How the VIF is shared.")
    year: int = pa.Field(ge=0, description="The valuation year; 0 is today.")
    model_point: str = pa.Field(description="The model point.")
    weight: float = pa.Field(nullable=True, description="Its share of the VIF. Blank if the VIF is 0.")
    amount: float = pa.Field(description="Its part of the VIF.")
    std_error: float = pa.Field(
        ge=0, nullable=True, description="The amount's error from sampling permutations. Blank if predicted."
    )
    source: str = pa.Field(
        isin=["exact", "sampled", "beta_regression", "carried_forward"],
        description="How the amount was computed or, for the last two, predicted.",
    )

    class Config:
        unique = ["method", "year", "model_point"]

    @pa.dataframe_check(error="weights add up to 1")
    @classmethod
    def _add_up(cls, frame: pd.DataFrame) -> pd.Series:
        totals = frame.groupby(["method", "year"])["weight"].transform("sum")
        return frame["weight"].isna() | ((totals - 1).abs() < 1e-5)


class WeightBacktest(Table):
    """One row per way of predicting the last computed year's Shapley amounts without seeing them."""

    predictor: str = pa.Field(description="The prediction used for later years, or `proportional`.")
    year: int = pa.Field(description="The year predicted.")
    error: float = pa.Field(ge=0, description="The absolute errors over the absolute amounts, both summed.")
