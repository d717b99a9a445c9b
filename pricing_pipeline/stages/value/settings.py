"""The study keys for customer value."""

from typing import Self

from pydantic import model_validator

from pricing_pipeline.stages.value.common_settings import LifeTable
from pricing_pipeline.stages.value.life.settings import Savings
from pricing_pipeline.stages.value.non_life.settings import Customers
from pricing_pipeline.stages.value.survival.settings import Durations
from pricing_pipeline.study.settings import BaseStudy, SettingError


class Study(BaseStudy):
    customers: Customers | None = None
    """Today's customers and their non-life products."""
    savings: Savings | None = None
    """A with-profits savings or retirement fund."""
    life_tables: dict[str, LifeTable] = {}
    """The life tables, by sex as your files write it. A single table serves everyone."""
    durations: Durations | None = None
    """Times to an event, for a survival analysis of their own."""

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
