"""The study keys for contracts, claims, covers and factors."""

from pathlib import PurePath
from typing import Annotated, Self

from pydantic import AfterValidator, PositiveFloat, model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.stages.intake.conditions import parse_condition
from pricing_pipeline.stages.intake.vocabulary import Kind, Vocabulary, build_vocabulary
from pricing_pipeline.study.factor_cleaning import Names
from pricing_pipeline.study.factors import Factors
from pricing_pipeline.study.settings import BaseStudy, OneOrMore, SettingError, Settings
from pricing_pipeline.study.sources import Source

ONLY_COVER = "all"


def _each_a_condition(texts: list[str]) -> list[str]:
    for text in texts:
        parse_condition(text)
    return texts


Conditions = Annotated[Names, AfterValidator(_each_a_condition)]


class LabelledSource(Source):
    label: str | None = None
    """Names this input in the tables and the report. By default, its file and folder."""

    @property
    def title(self) -> str:
        return self.label or "/".join(PurePath(self.where).parts[-2:])


class PolicySource(LabelledSource):
    policy_prefix: str = ""
    """Put before each policy number, where two systems use the same numbers for different policies."""


class ContractColumns(Settings):
    """Which of your columns plays each role."""

    policy_id: OneOrMore[str] | None = None
    """One column or several. Without it, the row's number serves."""
    exposure: str | None = None
    """In years. With dates, it is shared out over the period's days. With neither, a row is one full year."""
    year: str | None = None
    """The calendar year, for rows without dates."""
    start_date: str | None = None
    """The first day covered."""
    end_date: str | None = None
    """The last day covered. A blank means still in force. Without the column, a period lasts a year."""
    cancel_date: str | None = None
    """The first day without cover; blank if the policy was not cancelled."""
    premium: str | None = None
    """The annual premium. By default, the sum of the covers' premiums."""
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
        return self


class ContractsInput(PolicySource):
    """An extract of policies."""

    columns: ContractColumns = ContractColumns()
    """Which of your columns plays each role."""
    rename: dict[str, str | None] = {}
    """This extract's header for each column that the study names otherwise; `null` if it has none."""
    levels: dict[str, dict[str, str | None]] = {}
    """By factor, what this extract's codes stand for, such as `fuel: {E: petrol}`. Other codes are kept."""
    max_exposure: PositiveFloat | None = None
    """A larger value in the `exposure` column is capped at this."""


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


class ClaimColumns(Settings):
    """Which of your columns plays each role."""

    policy_id: OneOrMore[str]
    """As in the contracts."""
    amount: str | None = None
    """The claim's cost: paid plus reserved. Without it each claim is 1, and only frequency is modelled."""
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

    @property
    def has_amounts(self) -> bool:
        return bool(self.amount)

    @model_validator(mode="after")
    def _snapshots_follow_claims(self) -> Self:
        if self.valuation_date and not (self.claim_id and self.loss_date):
            raise SettingError("valuation_date", "snapshots also need the roles claim_id and loss_date.")
        return self


class ClaimsInput(PolicySource):
    """An extract of claims."""

    columns: ClaimColumns
    """Which of your columns plays each role."""
    cover: str | None = None
    """The cover of all its claims, for a file without a `cover` column."""
    levels: dict[str, dict[str, str]] = {}
    """What this extract's cover codes stand for, such as `cover: {RC: liability}`."""
    add_deductible: bool = False
    """Adds the deductible back to each claim with a positive amount."""

    @model_validator(mode="after")
    def _options_have_their_columns(self) -> Self:
        if self.add_deductible and not self.columns.deductible:
            raise SettingError("add_deductible", "name the deductible under columns.")
        if self.add_deductible and not self.columns.has_amounts:
            raise SettingError("add_deductible", "name the claims' amount under columns.")
        if self.cover and self.columns.cover:
            raise SettingError("cover", "give either this or columns.cover, not both.")
        if set(self.levels) - {"cover"}:
            raise SettingError("levels", "only `cover` has codes to map in a claims input.")
        return self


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
        roles = [source.columns for source in self.contracts or []]
        return bool(self.claims) or any(own.claim_amount or own.claim_count for own in roles)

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
    def has_snapshots(self) -> bool:
        return any(source.columns.valuation_date for source in self.claims or [])

    @model_validator(mode="after")
    def _inputs_fit_together(self) -> Self:
        for key in ("claims", "joins", "lookups", "rules", "scope"):
            if getattr(self, key) and not self.contracts:
                raise SettingError(key, f"{key} need contracts to attach to. Add a contracts input.")
        for key in ("contracts", "claims", "joins", "lookups"):
            titles = [source.title for source in getattr(self, key) or []]
            if len(set(titles)) < len(titles):
                raise SettingError(key, "two inputs have the same label. Give each its own.")
        if self.contracts:
            self._check_claims_on_contracts(self.contracts)
            self._check_cover_codes()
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
