"""The study keys for contracts, claims, covers and factors."""

from typing import Self

from pydantic import PositiveFloat, model_validator

from pricing_pipeline.study.factors import Factors
from pricing_pipeline.study.settings import BaseStudy, OneOrMore, SettingError, Settings, Source

ONLY_COVER = "all"


class ContractColumns(Settings):
    """Which of your columns plays each role."""

    policy_id: OneOrMore[str] | None = None
    """One column or several. Without it, the row's number serves."""
    exposure: str | None = None
    """In years. Without it, a row is one full year."""
    year: str | None = None
    """The calendar year."""
    premium: str | None = None
    """The annual premium."""
    claim_count: str | None = None
    """The number of claims, where there is no claims file."""
    claim_amount: str | None = None
    """Their total cost."""


class ContractsInput(Source):
    """An extract of policies."""

    columns: ContractColumns = ContractColumns()
    """Which of your columns plays each role."""
    max_exposure: PositiveFloat | None = None
    """A larger exposure is capped at this."""


class ClaimColumns(Settings):
    """Which of your columns plays each role."""

    policy_id: OneOrMore[str]
    """As in the contracts."""
    amount: str
    """The claim's cost."""
    claim_id: OneOrMore[str] | None = None
    """Without it, each row is a claim."""
    loss_date: str | None = None
    """Picks the contract row in force."""
    cover: str | None = None
    """The code of the cover."""


class ClaimsInput(Source):
    """An extract of claims."""

    columns: ClaimColumns
    """Which of your columns plays each role."""


class Cover(Settings):
    """A cover, priced on the policies that hold it."""

    claims: OneOrMore[str] | None = None
    """Its codes in the claims' `cover` column. By default, the cover's name."""
    premium: OneOrMore[str] | None = None
    """The contract columns that add up to its annual premium. A policy holds it where that is positive."""


class Study(BaseStudy):
    contracts: OneOrMore[ContractsInput] | None = None
    """The extracts of policies."""
    claims: OneOrMore[ClaimsInput] | None = None
    """The extracts of claims."""
    covers: dict[str, Cover] = {}
    """The covers, by name. With none, there is one, named `all`."""
    factors: Factors = {}
    """The rating factors, by name."""

    @property
    def cover_names(self) -> list[str]:
        return list(self.covers) or [ONLY_COVER]

    @property
    def has_claims(self) -> bool:
        return bool(self.claims) or any(source.columns.claim_count for source in self.contracts or [])

    @model_validator(mode="after")
    def _claims_have_contracts(self) -> Self:
        if self.claims and not self.contracts:
            raise SettingError("claims", "claims need contracts to attach to. Add a contracts input.")
        return self
