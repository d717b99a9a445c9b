"""The study keys for customer value."""

from typing import Any, Literal, Self

from pydantic import model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.stages.demand import settings as demand
from pricing_pipeline.stages.intake.settings import ONLY_COVER
from pricing_pipeline.stages.value.common_settings import LifeTable
from pricing_pipeline.stages.value.life.settings import Savings
from pricing_pipeline.stages.value.non_life.settings import AnyCustomers, DerivedCustomers
from pricing_pipeline.stages.value.survival.settings import Durations
from pricing_pipeline.study.settings import SettingError


class Study(demand.Study):
    customers: AnyCustomers | None = None
    """Today's customers and their non-life products: an input, or `{from: contracts}`."""
    savings: Savings | None = None
    """A with-profits savings or retirement fund."""
    life_tables: dict[str, LifeTable] = {}
    """The life tables, by sex as your files write it. A single table serves everyone."""
    durations: Durations | None = None
    """Times to an event, for a survival analysis of their own."""

    @property
    def carried_keys(self) -> tuple[str, ...]:
        derived = isinstance(self.customers, DerivedCustomers)
        return (*super().carried_keys, *["customers"] * derived)

    @property
    def carried_columns(self) -> dict[str, Literal["text", "number"]]:
        # Intake's steps see the key only where it is among the carried ones.
        people = getattr(self, "customers", None)
        if not isinstance(people, DerivedCustomers):
            return super().carried_columns
        roles = people.columns
        numbers = [roles.age, roles.tenure, *(own.header for own in people.attributes if own.numeric)]
        headers = [roles.customer_id, roles.sex, *numbers, *(own.header for own in people.attributes)]
        return super().carried_columns | {
            header: "number" if header in numbers else "text" for header in headers if header
        }

    @property
    def needs_lapse_scores(self) -> bool:
        return bool(self.renewals and self.customers and self.customers.linked)

    def covers_of(self, product: str) -> list[str]:
        assert self.customers
        named = [product] if product in self.cover_names else self.cover_names
        return self.customers.products[product].covers or named

    @model_validator(mode="before")
    @classmethod
    def _covers_are_products(cls, given: Any) -> Any:
        people = given.get("customers") if isinstance(given, dict) else None
        if not isinstance(people, dict) or "from" not in people:
            return given
        commercial, covers = given.get("commercial"), given.get("covers")
        products = people.get("products") or dict.fromkeys(
            covers if isinstance(covers, dict) and covers else [ONLY_COVER]
        )
        costs = {
            key: commercial[name]
            for key, name in (("commission", "commission"), ("expenses", "variable_expense"))
            if isinstance(commercial, dict) and name in commercial
        }
        if isinstance(products, dict):
            products = {
                n: costs | (own or {}) if isinstance(own or {}, dict) else own for n, own in products.items()
            }
        return given | {"customers": people | {"products": products}}

    @model_validator(mode="after")
    def _products_have_their_contracts(self) -> Self:
        derived = isinstance(self.customers, DerivedCustomers)
        if derived and not self.contracts:
            raise SettingError(("customers", "from"), "the study has no contracts. Add a contracts input.")
        owners: dict[str, str] = {}
        for name, product in self.customers.products.items() if self.customers else ():
            key = ("customers", "products", name)
            if product.by_tariff and not self.has_amounts:
                raise SettingError(
                    key, "the study fits no tariff. Add claims, or give the product a loss_ratio."
                )
            for cover in self.covers_of(name):
                if cover not in self.cover_names:
                    problem = f'there is no cover "{cover}".{did_you_mean(cover, self.cover_names)}'
                    raise SettingError((*key, "covers"), problem)
                if derived and owners.setdefault(cover, name) != name:
                    raise SettingError(
                        key, f'"{cover}" is already part of {owners[cover]}. List its own covers.'
                    )
        return self

    @model_validator(mode="after")
    def _value_inputs_fit_together(self) -> Self:
        if self.savings and not self.life_tables:
            raise SettingError("savings", "a fund needs mortality. Add life_tables.")
        if self.life_tables and not (self.savings or self.customers):
            raise SettingError("life_tables", "nothing uses them. Add customers or savings.")
        if len({sex.lower() for sex in self.life_tables}) < len(self.life_tables):
            raise SettingError("life_tables", "two keys differ only in case. Keep one.")
        if self.customers:
            roles = self.customers.columns
            linked = roles.model_point or roles.has_savings
            if self.savings and not (linked or self.savings.columns.customer_id):
                raise SettingError(
                    "customers",
                    "nothing says who holds savings. Give savings.columns.customer_id, or "
                    "customers.columns.model_point or has_savings.",
                )
            if self.savings and roles.model_point and not self.savings.columns.model_point:
                raise SettingError(
                    ("customers", "columns", "model_point"), "give savings.columns.model_point too."
                )
        return self
