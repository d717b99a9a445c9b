"""The study keys for contracts, claims, covers and factors."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.stages.intake.claim_settings import ClaimsInput
from pricing_pipeline.stages.intake.conditions import parse_condition
from pricing_pipeline.stages.intake.contract_settings import ContractsInput, LabelledSource, PolicySource
from pricing_pipeline.stages.intake.vocabulary import Kind, Vocabulary, build_vocabulary
from pricing_pipeline.study.factor_cleaning import Names
from pricing_pipeline.study.factors import Factors
from pricing_pipeline.study.settings import BaseStudy, OneOrMore, SettingError, Settings

ONLY_COVER = "all"
Finding = Literal["dates", "cancellations", "claim_free", "money", "retention", "leak"]


def _each_a_condition(texts: list[str]) -> list[str]:
    for text in texts:
        parse_condition(text)
    return texts


Conditions = Annotated[Names, AfterValidator(_each_a_condition)]


class JoinColumns(Settings):
    """The columns that identify a row."""

    policy_id: OneOrMore[str]
    """As in the contracts."""
    year: str | None = None
    """The calendar year, if the file has a row per policy and year."""


class SideTable(LabelledSource):
    take: OneOrMore[str]
    """The columns that it supplies, under the names that the study uses."""
    rename: dict[str, str] = {}
    """This file's header for each of those that it names otherwise."""


class JoinInput(SideTable, PolicySource):
    """A table of more columns for the policies, such as risk details or declared turnover."""

    columns: JoinColumns
    """The columns that identify a row."""


class LookupColumns(Settings):
    """The column that identifies a row."""

    code: str | None = None
    """The code. By default, the column named as `key`."""


class LookupInput(SideTable):
    """A table that maps a code to classes, such as a vehicle code to its group. Quotes use it too."""

    key: str
    """The contracts' column that holds the code."""
    columns: LookupColumns = LookupColumns()
    """The column that identifies a row."""


class Cover(Settings):
    """A cover, priced on the policies that hold it."""

    claims: OneOrMore[str] | None = None
    """Its codes in the claims' `cover` column, beside the cover's own name."""
    premium: OneOrMore[str] | None = None
    """The contract columns that add up to its annual premium. A policy holds it where that is positive."""
    held: str | None = None
    """A yes/no column that says who holds it. With neither this nor `premium`, every policy does."""
    deductible: str | None = None
    """The contract column of its deductible, in place of `contracts.columns.deductible`."""
    limit: str | None = None
    """The contract column of its limit, in place of `contracts.columns.limit`."""


class Study(BaseStudy):
    contracts: OneOrMore[ContractsInput] | None = None
    """The extracts of policies."""
    joins: OneOrMore[JoinInput] | None = None
    """Tables of more columns, keyed by policy, or by policy and year."""
    lookups: OneOrMore[LookupInput] | None = None
    """Tables that map a code to classes."""
    rules: Conditions = []
    """Comparisons that a sound contract meets, such as `licence_age < driver_age`. A blank passes."""
    scope: Conditions = []
    """Comparisons that the contracts to be priced meet, such as `turnover <= 20000000`. A blank passes."""
    claims: OneOrMore[ClaimsInput] | None = None
    """The extracts of claims."""
    covers: dict[str, Cover] = {}
    """The covers, by name. With none, there is one, named `all`."""
    factors: Factors = {}
    """The rating factors, by name."""
    accept: list[Finding] = []
    """Findings of the test of sense that are true of this book. They then warn, and do not stop the run."""

    @property
    def carried_columns(self) -> dict[str, Kind]:
        """The columns, beyond the factors, that later stages need on `contracts`, by header.

        A stage adds its own with `super().carried_columns | {...}`. Each is stored under the `stored_name` of
        its header, and may come from the contracts, a join or a lookup. A factor of that name serves too.
        """
        return {}

    @property
    def carried_keys(self) -> tuple[str, ...]:
        """The study keys that `carried_columns` looks at. A stage adds `(*super().carried_keys, ...)`."""
        return ()

    @property
    def vocabulary(self) -> Vocabulary:
        return build_vocabulary(self)

    @property
    def cover_names(self) -> list[str]:
        return list(self.covers) or [ONLY_COVER]

    @property
    def has_claims(self) -> bool:
        """Whether there are contracts with claims to price. Claims alone give only triangles and reserves."""
        roles = [source.columns for source in self.contracts or []]
        return any(self.claims or own.claim_amount or own.claim_count for own in roles)

    @property
    def has_amounts(self) -> bool:
        """Whether the claims have a cost. If not, each has an amount of 1."""
        if self.claims:
            return all(source.columns.has_amounts for source in self.claims)
        return any(source.columns.claim_amount for source in self.contracts or [])

    @property
    def has_counts(self) -> bool:
        """Whether the number of claims is known. If not, each contract row with a cost counts as one."""
        if self.claims or not self.contracts:
            return bool(self.claims)
        return all(source.columns.claim_count for source in self.contracts)

    @property
    def has_payments(self) -> bool:
        """Whether what was paid is known beside the claims' cost."""
        roles = [source.columns for source in self.claims or []]
        return any(own.paid or own.transaction_type for own in roles) and any(
            own.amount or own.outstanding for own in roles
        )

    @property
    def has_own_development(self) -> bool:
        """Whether a later stage is given triangles, which can carry payments to their final cost."""
        return bool(getattr(self, "triangles", None))

    @property
    def lapse_deriving_keys(self) -> list[str]:
        """The keys of later stages that take a policy which does not recur to have lapsed."""
        return [key for key in ("renewals", "customers") if hasattr(getattr(self, key, None), "origin")]

    @property
    def has_snapshots(self) -> bool:
        return any(source.columns.dated_by for source in self.claims or [])

    @model_validator(mode="after")
    def _inputs_fit_together(self) -> Self:
        for key in ("joins", "lookups", "rules", "scope"):
            if getattr(self, key) and not self.contracts:
                raise SettingError(key, f"{key} need contracts to attach to. Add a contracts input.")
        for key in ("contracts", "claims", "joins", "lookups"):
            titles = [source.title for source in getattr(self, key) or []]
            if len(set(titles)) < len(titles):
                raise SettingError(key, "two inputs have the same label. Give each its own.")
        for position, source in enumerate(self.claims or []):
            if self.contracts and not source.columns.policy_id:
                raise SettingError(("claims", position, "columns", "policy_id"), "this setting is required.")
            if not (self.contracts or source.columns.dated_by):
                raise SettingError(
                    "claims",
                    "claims need contracts to attach to. Add a contracts input or, for triangles and "
                    "reserves alone, name the claims' transaction_date or valuation_date.",
                )
        self._check_cover_codes()
        if self.contracts:
            self._check_claims_on_contracts(self.contracts)
            if self.holdout.from_year and not all(source.columns.has_years for source in self.contracts):
                raise SettingError(
                    ("holdout", "from_year"), "the contracts have no years. Name their year or start_date."
                )
            build_vocabulary(self)
        return self

    def _check_claims_on_contracts(self, contracts: list[ContractsInput]) -> None:
        costed = [source.columns.has_amounts for source in self.claims or []]
        if not all(costed) and (any(costed) or any(source.columns.claim_amount for source in contracts)):
            raise SettingError(
                ("claims", costed.index(False), "columns"),
                "these claims have no cost, and another input's have. Name their amount.",
            )
        if self.claims:
            return
        for position, source in enumerate(contracts):
            if self.has_claims and not (self.has_amounts or source.columns.claim_count):
                raise SettingError(
                    ("contracts", position, "columns"), "the claims are not counted here. Name claim_count."
                )
            if self.has_amounts and not source.columns.claim_amount:
                raise SettingError(
                    ("contracts", position, "columns"),
                    "the claims have no cost here. Name claim_amount, or add a claims input.",
                )
        if self.has_claims and len(self.covers) > 1:
            raise SettingError("covers", "several covers need a claims input that says each claim's cover.")

    def _check_cover_codes(self) -> None:
        owners = {name: name for name in self.covers}
        for name, cover in self.covers.items():
            for code in cover.claims or []:
                if owners.setdefault(code, name) != name:
                    raise SettingError(("covers", name), f'"{code}" already stands for {owners[code]}.')
        for position, source in enumerate(self.claims or []):
            if source.cover and source.cover not in self.cover_names:
                raise SettingError(
                    ("claims", position, "cover"),
                    f"there is no such cover.{did_you_mean(source.cover, self.cover_names)}",
                )
            if len(self.covers) > 1 and not (source.cover or source.columns.cover):
                raise SettingError(
                    ("claims", position, "columns"), "with several covers, name the claims' cover column."
                )


def each_cover(study: Study) -> list[str]:
    """For a step's `per`."""
    return study.cover_names
