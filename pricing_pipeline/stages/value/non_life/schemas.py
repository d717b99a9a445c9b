"""The tables of non-life value."""

import pandas as pd
import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table


class Customers(Table):
    """One row per customer. Each product's `premium_`, `claims_` and `holds_` follow, and the factors."""

    customer_id: str = pa.Field(unique=True, description="The customer's identifier.")
    age: int = pa.Field(ge=0, nullable=True, description="In whole years, at the valuation date.")
    sex: str = pa.Field(nullable=True, description="The sex, as its life table is named.")
    tenure: float = pa.Field(ge=0, nullable=True, description="Years as a customer.")
    products: str = pa.Field(description="The products held, such as `motor+home`, or `none`.")
    model_point: str = pa.Field(nullable=True, description="The model point of their savings, if given.")
    has_savings: bool = pa.Field(description="Whether the file marks them as holding savings.")


class UncostedCustomers(Customers):
    """`customers`, before the tariff supplies their expected claims."""


class CustomerPolicies(Table):
    """One row per product of today's customers and policy that provides it, where that is known."""

    customer_id: str = pa.Field(description="The customer's identifier.")
    policy_id: str = pa.Field(description="The policy's identifier.")
    product: str = pa.Field(description="The product.")
    premium: float = pa.Field(ge=0, description="Its annual premium.")
    claims: float = pa.Field(ge=0, nullable=True, description="The tariff's expected annual claims.")


class PolicySnapshots(CustomerPolicies):
    """One row per year, policy in force at its end, and product."""

    year: int = pa.Field(description="The calendar year; 0 if the contracts have none.")
    source: str = pa.Field(description="The extract's label.")
    contract_id: int = pa.Field(description="The contract row in force.")


class CostLevels(Table):
    """One row per cover and year of the tariff."""

    cover: str = pa.Field(description="The cover.")
    year: int = pa.Field(nullable=True, description="The calendar year.")
    factor: float = pa.Field(gt=0, description="The level that all the years point to, over the year's own.")
    fitted: float = pa.Field(gt=0, description="The year's fitted losses.")
    log_variance: float = pa.Field(ge=0, description="Of the cover's whole cost in the rating period.")


class ContractDrift(Table):
    """One row per product that the tariff costs, and year on: how today's contracts move if kept."""

    product: str = pa.Field(description="The product.")
    years_on: int = pa.Field(ge=1, description="Years from today.")
    premium: float = pa.Field(gt=0, description="As a multiple of today's, at today's level of rates.")
    claims: float = pa.Field(gt=0, description="The same for the expected claims, at today's level of cost.")
    observed: int = pa.Field(gt=0, description="The pairs of one policy's years, that far apart, behind it.")


class ContractPaths(Table):
    """One row per product that drifts and holder. Their own `premium_<year>` and `claims_<year>` follow."""

    product: str = pa.Field(description="The product.")
    place: int = pa.Field(ge=0, description="The holder's row of `customers`, from 0.")


class CustomerHistory(Table):
    """One row per customer and year. Rows that were set aside stay, since they show that nobody left."""

    customer_id: str = pa.Field(description="The customer's identifier.")
    year: int = pa.Field(description="The calendar year.")
    source: str = pa.Field(description="The extract that the row came from.")
    kept: bool = pa.Field(description="False if the row was set aside.")
    age: float = pa.Field(nullable=True, description="In that year.")
    tenure: float = pa.Field(nullable=True, description="The years as a customer, where they are given.")
    holding: int = pa.Field(ge=0, description="The products held, as one bit each.")
    policy_id: str = pa.Field(nullable=True, description="Their largest policy, where it is known.")


class CustomerScores(Table):
    """One row per customer with a policy that the lapse model scores."""

    customer_id: str = pa.Field(unique=True, description="The customer's identifier.")
    lapse_score: float = pa.Field(
        description="What their largest policy's factors add to the log-odds of lapse."
    )


class RetentionEffects(Table):
    """One row per year of tenure that is told apart, and one for the lapse model, where they apply."""

    effect: str = pa.Field(isin=["tenure", "lapse_model"], description="What moves the odds of leaving.")
    tenure: int = pa.Field(
        ge=0, nullable=True, description="Whole years as a customer. The last is open-ended."
    )
    odds_ratio: float = pa.Field(
        gt=0, description="Against the longest tenure; or where the lapse model doubles the odds of a lapse."
    )
    observed: int = pa.Field(ge=0, description="The customer-years behind it.")


class PolicyStakes(Table):
    """One row per policy of today's customers: what else is lost if it lapses. No protected factor enters."""

    policy_id: str = pa.Field(unique=True, description="The policy's identifier.")
    other_value: float = pa.Field(
        description="The value of the customer's other non-life contracts, before tax."
    )
    later_value: float = pa.Field(description="That of the contracts that they may yet take up.")
    leave_together: float = pa.Field(ge=0, le=1, description="The share of other contracts that go with it.")
    at_stake: float = pa.Field(
        description="That share of both values; with no other contract, all the later one."
    )


class CustomerTransitions(Table):
    """One row per age band and yearly move between sets of products."""

    age_band: str = pa.Field(description="The age band in the year of departure.")
    from_products: str = pa.Field(description="The products held this year.")
    to_products: str = pa.Field(description="The products held next year, or `gone`.")
    probability: float = pa.Field(
        gt=0, le=1, description="For a long-standing customer who does not die in the year."
    )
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


class NonLifeTotals(Table):
    """One row per product, and `all` for the book: its value, and the error of what was estimated for it."""

    product: str = pa.Field(description="The product.")
    value: float = pa.Field(description="The present value of its expected results.")
    cost_error: float = pa.Field(
        ge=0, nullable=True, description="The relative error of its level of cost; blank if that is assumed."
    )
    std_error: float = pa.Field(
        ge=0, nullable=True, description="Of the value: from that error and, for the book, from retention's."
    )
    lower: float = pa.Field(nullable=True, description="The lower end of the 95% interval.")
    upper: float = pa.Field(nullable=True, description="Its upper end.")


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
