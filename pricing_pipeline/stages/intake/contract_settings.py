"""The study keys that say what an extract of policies holds."""

from datetime import date
from pathlib import PurePath
from typing import Literal, Self

from pydantic import PositiveFloat, model_validator

from pricing_pipeline.study.settings import OneOrMore, SettingError, Settings, Share
from pricing_pipeline.study.sources import Source

PremiumBasis = Literal["annual", "term", "written", "earned", "annual_change"]
POLICY_TRANSACTIONS = ("new", "renewal", "adjustment", "cancellation", "void", "reinstatement")


class LabelledSource(Source):
    label: str | None = None
    """Names this input in the tables and the report. By default, its file and folder."""

    @property
    def title(self) -> str:
        return self.label or "/".join(PurePath(self.where).parts[-2:])


class PolicySource(LabelledSource):
    policy_prefix: str = ""
    """Put before each policy number, where two systems use the same numbers for different policies."""


class Extract(PolicySource):
    no_date: OneOrMore[date] | None = None
    """Dummy dates that stand for a blank, such as 2001-01-01. Plain ones are
    found without it."""


class ContractColumns(Settings):
    """Which of your columns plays each role."""

    policy_id: OneOrMore[str] | None = None
    """One column or several. Without it, the row's number serves."""
    exposure: str | None = None
    """In `exposure_unit`. With dates, it is shared out over the period's days. With neither, a row is one
    full year."""
    year: str | None = None
    """The calendar year, for rows without dates."""
    start_date: str | None = None
    """The first day covered. In transactions, the day on which each takes effect."""
    end_date: str | None = None
    """The last day covered. A blank means still in force. Without the column, a period lasts a year."""
    cancel_date: str | None = None
    """The first day without cover; blank if the policy was not cancelled."""
    premium: str | None = None
    """The premium, on the `premium_basis`. By default, the sum of the covers' premiums."""
    transaction_type: str | None = None
    """Says that rows are transactions, and of which kind. `levels` maps codes that are not plain."""
    claim_count: str | None = None
    """The number of claims. With a claims input, it is only compared with it."""
    claim_amount: str | None = None
    """Their total cost, where there is no claims input. With a count alone, only frequency is modelled."""
    deductible: str | None = None
    """What the insured bears of each claim. A blank means none."""
    limit: str | None = None
    """The limit of the cover for each claim. A blank means none."""

    @property
    def has_days(self) -> bool:
        """Whether each row's first and last days are known."""
        return bool(self.start_date or (self.year and not self.exposure))

    @property
    def has_years(self) -> bool:
        return bool(self.start_date or self.year)

    @model_validator(mode="after")
    def _periods_have_a_start(self) -> Self:
        if self.end_date and not self.start_date:
            raise SettingError("end_date", "an end_date needs a start_date.")
        if self.cancel_date and not self.has_days:
            raise SettingError("cancel_date", "a cancel_date needs a start_date, or a year and no exposure.")
        if self.transaction_type and not (self.policy_id and self.start_date):
            raise SettingError("transaction_type", "transactions also need a policy_id and a start_date.")
        return self


class ContractsInput(Extract):
    """An extract of policies."""

    columns: ContractColumns = ContractColumns()
    """Which of your columns plays each role."""
    rename: dict[str, str | None] = {}
    """This extract's header for each column that the study names otherwise; `null` if it has none."""
    levels: dict[str, dict[str, str | None]] = {}
    """By factor, what this extract's codes stand for, such as `fuel: {E: petrol}`. Other codes are kept."""
    max_exposure: PositiveFloat | None = None
    """A larger value in the `exposure` column is capped at this many years."""
    rows: Literal["periods", "transactions", "cells"] | None = None
    """What a row is: a policy's period, a signed change to its term, or many policies. By default, found."""
    premium_basis: PremiumBasis | None = None
    """What a premium pays for: a year (`annual`), the row's whole `term`, its days up to any cancellation
    (`written`), or its exposure so far (`earned`). `annual_change` is a transaction's signed change to the
    annual premium. By default `annual`, and `written` for transactions."""
    cancellation_refund: Share | None = None
    """Without a `transaction_type`, the return of this share of the premium still to run, or more, is a
    cancellation. By default 0.75."""
    end_dates: Literal["inclusive", "exclusive"] | None = None
    """`exclusive` if the end date is the first day without cover. By default, the terms' lengths tell."""
    exposure_unit: Literal["years", "months", "weeks", "days", "percent"] | None = None
    """By default years. A base that is not time, such as payroll, is used as given with `years`."""
    claim_amount_basis: Literal["total", "mean"] | None = None
    """Whether `claim_amount` is the total of the row's claims, as by default, or their mean."""
    scale: dict[Literal["premium", "claim_amount"], PositiveFloat] = {}
    """Multiplies these as they are read, such as `{premium: 0.01}` for cents, or 12 for a monthly premium."""

    @model_validator(mode="after")
    def _options_have_their_columns(self) -> Self:
        roles = self.columns
        if roles.transaction_type and self.rows not in (None, "transactions"):
            raise SettingError("rows", "rows with a transaction_type are transactions.")
        if self.rows == "transactions" and not (roles.policy_id and roles.has_years):
            raise SettingError("rows", "transactions need the roles policy_id, and start_date or year.")
        if self.premium_basis == "annual_change" and self.rows not in (None, "transactions"):
            raise SettingError("premium_basis", "only transactions give a change of premium.")
        needs = {"end_dates": "end_date", "exposure_unit": "exposure", "claim_amount_basis": "claim_count"}
        for key, role in needs.items():
            if getattr(self, key) and not getattr(roles, role):
                raise SettingError(key, f"name the {role} under columns.")
        for code, kind in self.levels.get("transaction_type", {}).items() if roles.transaction_type else ():
            if kind not in POLICY_TRANSACTIONS:
                raise SettingError(
                    ("levels", "transaction_type", code), f"write one of {', '.join(POLICY_TRANSACTIONS)}."
                )
        return self
