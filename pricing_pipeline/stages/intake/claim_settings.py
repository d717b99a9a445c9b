"""The study keys that say what an extract of claims holds."""

from typing import Literal, Self

from pydantic import PositiveFloat, model_validator

from pricing_pipeline.stages.intake.contract_settings import Extract
from pricing_pipeline.study.settings import OneOrMore, SettingError, Settings

Money = Literal["amount", "paid", "outstanding", "recovered"]
Basis = Literal["movement", "level"]
MONEY: tuple[Money, ...] = ("amount", "paid", "outstanding", "recovered")
CLAIM_TRANSACTIONS: dict[str, Money] = {"payment": "paid", "reserve": "outstanding", "recovery": "recovered"}


class ClaimColumns(Settings):
    """Which of your columns plays each role."""

    policy_id: OneOrMore[str] | None = None
    """As in the contracts. A study of claims alone needs none."""
    amount: str | None = None
    """The claim's cost: paid plus reserved. With no money at all, only frequency is modelled."""
    paid: OneOrMore[str] | None = None
    """The columns that add up to what was paid."""
    outstanding: OneOrMore[str] | None = None
    """Those that add up to the case reserve. The cost is then paid + outstanding - recovered."""
    recovered: OneOrMore[str] | None = None
    """Those that add up to the recoveries, written with either sign."""
    claim_id: OneOrMore[str] | None = None
    """Rows of one policy that share it are one event. Without it, each row is a claim."""
    loss_date: str | None = None
    """Picks the contract row in force."""
    year: str | None = None
    """The calendar year of the loss, where there is no date."""
    cover: str | None = None
    """The code of the cover."""
    deductible: str | None = None
    """What the insured bore."""
    valuation_date: str | None = None
    """The day on which the claim stood at this amount, in a file of snapshots."""
    transaction_date: str | None = None
    """The day of the payment, recovery or change of reserve, in a file of transactions."""
    transaction_type: str | None = None
    """Says whether a row's `amount` is a `payment`, a `reserve` or a `recovery`. `levels` maps other
    codes."""

    @property
    def has_amounts(self) -> bool:
        return any(getattr(self, role) for role in MONEY)

    @property
    def dated_by(self) -> str | None:
        """The column that places a row in its claim's history."""
        return self.valuation_date or self.transaction_date

    @model_validator(mode="after")
    def _snapshots_follow_claims(self) -> Self:
        if self.valuation_date and not (self.claim_id and self.loss_date):
            raise SettingError("valuation_date", "snapshots also need the roles claim_id and loss_date.")
        if self.transaction_date and not (self.claim_id and self.loss_date):
            raise SettingError("transaction_date", "transactions also need the roles claim_id and loss_date.")
        if self.transaction_date and self.valuation_date:
            raise SettingError("transaction_date", "give either this or valuation_date, not both.")
        if self.transaction_type and (self.paid or self.outstanding or self.recovered):
            raise SettingError("transaction_type", "the kinds of money already have their own columns.")
        if self.transaction_type and not (self.amount and self.claim_id):
            raise SettingError("transaction_type", "this also needs the roles amount and claim_id.")
        if self.amount and self.outstanding:
            raise SettingError("amount", "the amount already includes the reserve. Name paid in its place.")
        if self.recovered and not (self.amount or self.paid or self.outstanding):
            raise SettingError("recovered", "name the amount, or what was paid, too.")
        return self


class ClaimsInput(Extract):
    """An extract of claims."""

    columns: ClaimColumns
    """Which of your columns plays each role."""
    cover: str | None = None
    """The cover of all its claims, for a file without a `cover` column."""
    levels: dict[str, dict[str, str]] = {}
    """What this extract's `cover` and `transaction_type` codes stand for, such as `cover: {RC:
    liability}`."""
    add_deductible: bool = False
    """Adds the deductible back to each claim with a positive amount."""
    basis: dict[Money, Basis] = {}
    """Whether each kind of money is a `movement`, which adds to the claim's earlier rows, or a `level`, which
    replaces them, such as `{paid: movement, outstanding: level}`. By default, the amounts tell."""
    repeats: Literal["once", "each"] | None = None
    """Whether rows of a claim that look alike count `once`, or `each` as a payment. By default, once, unless
    a payment's date or number tells them apart."""
    scale: PositiveFloat = 1
    """Multiplies the money as it is read, such as 0.01 for cents."""

    @model_validator(mode="after")
    def _options_have_their_columns(self) -> Self:
        if self.add_deductible and not self.columns.deductible:
            raise SettingError("add_deductible", "name the deductible under columns.")
        if self.add_deductible and not self.columns.has_amounts:
            raise SettingError("add_deductible", "name the claims' amount under columns.")
        if self.cover and self.columns.cover:
            raise SettingError("cover", "give either this or columns.cover, not both.")
        if set(self.levels) - {"cover", "transaction_type"}:
            raise SettingError("levels", "only `cover` and `transaction_type` have codes to map here.")
        for code, kind in self.levels.get("transaction_type", {}).items():
            if kind not in CLAIM_TRANSACTIONS:
                raise SettingError(
                    ("levels", "transaction_type", code), f"write one of {', '.join(CLAIM_TRANSACTIONS)}."
                )
        for role in self.basis:
            if not (self.columns.claim_id and (getattr(self.columns, role) or self.columns.transaction_type)):
                raise SettingError(("basis", role), f"name the claim_id and the {role} under columns.")
        return self
