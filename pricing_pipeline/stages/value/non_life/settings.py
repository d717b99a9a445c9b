"""The study key `customers`."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, NonNegativeFloat, PositiveInt, Tag, model_validator

from pricing_pipeline.stages.value.attributes import SURVIVAL_NAMES, Attribute, with_stored_names
from pricing_pipeline.stages.value.common_settings import Assumptions, FactorKinds, Rate, Years
from pricing_pipeline.study.settings import OneOrMore, SettingError, Settings, Share
from pricing_pipeline.study.sources import Source

GONE, NO_PRODUCTS = "gone", "none"
JOINER = "+"
MOST_PRODUCTS = 8
NEW_UP_TO_TENURE = 1

_FIXED_COLUMNS = (
    "customer_id", "age", "sex", "tenure", "products", "model_point", "has_savings", "savings", "value",
    "non_life_value", "life_value", "basis", *SURVIVAL_NAMES,
)  # fmt: skip


class CustomerColumns(Settings):
    """Which of your columns plays each role."""

    customer_id: str | None = None
    """The customer's identifier. A file needs it. In the contracts, each policy is by default a customer."""
    age: str | None = None
    """In years, at the valuation date. A file needs it."""
    sex: str | None = None
    """Picks the life table. Without it, the tables are averaged."""
    tenure: str | None = None
    """Years as a customer. Those with at most one are new: they bear the acquisition cost in year 0."""
    model_point: str | None = None
    """The model point of the customer's savings policy."""
    has_savings: str | None = None
    """A yes/no column. A holder with no identifier gets the model point nearest in sex and age."""


class Product(Settings):
    """A product. Give one of `expected_claims`, `claims` and `loss_ratio`, or none for the tariff's."""

    premium: str | None = None
    """In a file, the column of the annual premium. A customer holds the product where it is positive."""
    policy_id: OneOrMore[str] | None = None
    """In a file, its policy number, which joins it to the tariff, the lapse model and the offers."""
    covers: OneOrMore[str] | None = None
    """The study's covers that make it up. By default, the cover of the same name or else all of them."""
    expected_claims: str | None = None
    """The column of the customer's own expected annual claims, such as a technical premium."""
    claims: str | None = None
    """The column of a year's ultimate claims. They are pooled by state, since one year is mostly luck."""
    loss_ratio: Annotated[float, Field(ge=0, le=5)] | None = None
    """Ultimate claims over premium, for every customer."""
    acquisition_cost: NonNegativeFloat = 0
    """Paid once for each new contract, in money."""
    commission: Share = 0
    """Paid every year, as a share of the premium."""
    expenses: Share = 0
    """Management expenses, as a share of the premium."""
    reserves: NonNegativeFloat = 0
    """The reserves that earn investment income, as a multiple of a year's claims."""
    capital: NonNegativeFloat = 0
    """The capital held, as a share of the premium."""
    factors: FactorKinds = {}
    """Columns that describe the contract, to explain value and break-even."""

    @model_validator(mode="after")
    def _one_source_of_claims(self) -> Self:
        if [self.expected_claims, self.claims, self.loss_ratio].count(None) < 2:
            raise ValueError("give exactly one of expected_claims, claims and loss_ratio.")
        return self

    @property
    def by_tariff(self) -> bool:
        """Whether the tariff supplies its expected claims."""
        return self.expected_claims is None and self.claims is None and self.loss_ratio is None


class HistoryColumns(Settings):
    """Which of your columns plays each role."""

    customer_id: str = "customer_id"
    """The customer's identifier."""
    year: str = "year"
    """The calendar year."""
    age: str = "age"
    """The customer's age in that year."""
    tenure: str | None = None
    """Their years as a customer by then. By default, counted from their first row."""


class History(Source):
    """One row per customer and year, leavers included, with each product's `premium` column."""

    columns: HistoryColumns = HistoryColumns()
    """Which of your columns plays each role."""


class TransitionColumns(Settings):
    """Which of your columns plays each role."""

    from_products: str = "from_products"
    """The products held this year, such as `motor+home`."""
    to_products: str = "to_products"
    """The products held next year, or `gone`."""
    probability: str = "probability"
    """For a customer who does not die in the year."""
    from_age: str = "from_age"
    """The start of the first age band that the row applies to. Without it, rows apply at all ages."""


class Transitions(Assumptions):
    """A transition matrix, with one row per cell."""

    columns: TransitionColumns = TransitionColumns()
    """Which of your columns plays each role."""


class Customers(Settings):
    """The products, and how they are projected."""

    columns: CustomerColumns = CustomerColumns()
    """Which of your columns plays each role."""
    products: Annotated[dict[str, Product], Field(min_length=1, max_length=MOST_PRODUCTS)]
    """The products, by name."""
    factors: FactorKinds = {}
    """Columns that describe the customer, to explain value and break-even."""
    transitions: Transitions | None = None
    """The yearly transitions, given."""
    age_bands: list[PositiveInt] = [25, 35, 45, 55, 65, 75]
    """The ages at which a new band starts."""
    years: Years = 31
    """The years projected, from year 0."""
    discount_rate: Rate = 0.05
    """A year."""
    inflation: Rate = 0.02
    """The yearly growth of premiums, claims and costs."""
    tax_rate: Share = 0.25
    """On results. A loss saves tax elsewhere in the group."""
    investment_return: Rate = 0.02
    """Earned on the products' reserves."""
    cost_of_capital: Share = 0.06
    """Charged each year on the products' capital."""
    leave_together: Share | None = None
    """The share of a customer's other contracts that go when one policy lapses. By default, estimated."""

    @property
    def linked(self) -> list[str]:
        """The products whose policy numbers are known."""
        return [name for name, product in self.products.items() if product.policy_id]

    @property
    def costed_by_tariff(self) -> list[str]:
        return [name for name, product in self.products.items() if product.by_tariff]

    @property
    def has_tenure(self) -> bool:
        return bool(self.columns.tenure)

    @property
    def attributes(self) -> list[Attribute]:
        """The factors of customers and contracts, under the names of their columns in `customers`."""
        roles = (self.columns.age, self.columns.sex, self.columns.tenure)
        listed = [
            Attribute(header, kind == "numeric", None, header, f"customers.factors.{header}")
            for header, kind in self.factors.items()
            if header not in roles
        ]
        listed += [
            Attribute(
                header, kind == "numeric", f"holds_{name}", header, f"customers.products.{name}.factors"
            )
            for name, product in self.products.items()
            for header, kind in product.factors.items()
        ]
        taken = [
            f"{what}_{name}" for name in self.products for what in ("premium", "claims", "holds", "policy")
        ]
        return with_stored_names(listed, [*_FIXED_COLUMNS, *taken])

    def break_even_factors(self, savings: bool) -> list[Attribute]:
        """Who the customer is, what they hold, and the factors."""
        names = [*["sex"] * bool(self.columns.sex), *(f"holds_{name}" for name in self.products)]
        names += ["savings"] * savings
        ages = [Attribute("age", numeric=True)] * bool(self.columns.age)
        return [*ages, *map(Attribute, names), *self.attributes]

    def segments(self, savings: bool) -> list[Attribute]:
        tenure = [Attribute("tenure", numeric=True)] * self.has_tenure
        return [Attribute("products"), *tenure, *self.break_even_factors(savings)]

    def drivers(self, savings: bool) -> list[Attribute]:
        """What value is regressed on. Each product has its own terms, so the set of them is left out."""
        premiums = [Attribute(f"premium_{name}", True, f"holds_{name}") for name in self.products]
        return [*self.segments(savings)[1:], *premiums]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if any(younger >= older for younger, older in pairwise(self.age_bands)):
            raise SettingError("age_bands", "list the ages in rising order.")
        seen = {GONE, NO_PRODUCTS}
        for name in self.products:
            if JOINER in name or name != name.strip() or not name or name.casefold() in seen:
                raise SettingError(
                    ("products", name),
                    f'give it a name of its own, not "{GONE}" or "{NO_PRODUCTS}", without "{JOINER}".',
                )
            seen.add(name.casefold())
        return self


class CustomersInput(Customers, Source):
    """One row per customer in force. Give either `history` or `transitions`."""

    history: History | None = None
    """A panel from which the yearly transitions are estimated."""

    @model_validator(mode="after")
    def _names_its_columns(self) -> Self:
        if (self.history is None) == (self.transitions is None):
            raise ValueError("give either history, to estimate the transitions, or transitions.")
        for role in ("customer_id", "age"):
            if getattr(self.columns, role) is None:
                raise SettingError(("columns", role), "this setting is required.")
        for name, product in self.products.items():
            if product.premium is None:
                raise SettingError(("products", name, "premium"), "this setting is required.")
            if product.by_tariff and not product.policy_id:
                raise SettingError(
                    ("products", name),
                    "give exactly one of expected_claims, claims and loss_ratio, or a policy_id.",
                )
        return self


class DerivedCustomers(Customers):
    """The customers of the contracts. `columns` and `factors` name columns of those."""

    origin: Literal["contracts"] = Field(alias="from")
    """Holdings, history and premiums come from the contracts, and expected claims from the tariff. By default
    each cover is a product, with the commission and variable expenses of `commercial`."""

    @property
    def linked(self) -> list[str]:
        return list(self.products)

    @property
    def has_tenure(self) -> bool:
        return True

    @model_validator(mode="after")
    def _names_no_file_column(self) -> Self:
        for name, product in self.products.items():
            for key in ("premium", "policy_id", "claims", "expected_claims"):
                if getattr(product, key):
                    raise SettingError(("products", name, key), "the contracts supply this. Leave it out.")
        for role in ("model_point", "has_savings"):
            if getattr(self.columns, role):
                raise SettingError(
                    ("columns", role), "name the savers in savings.columns.customer_id instead."
                )
        return self


def _origin(given: Any) -> str:
    derived = "from" in given if isinstance(given, dict) else isinstance(given, DerivedCustomers)
    return "derived" if derived else "file"


AnyCustomers = Annotated[
    Annotated[CustomersInput, Tag("file")] | Annotated[DerivedCustomers, Tag("derived")],
    Discriminator(_origin),
]
