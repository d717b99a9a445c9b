"""The columns that a study names, whichever file they come from, with one type and one stored name each."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.reading.columns import MAX_LEVELS, Column
from pricing_pipeline.stages.intake.conditions import Condition, parse_condition
from pricing_pipeline.study.factor_cleaning import Imputation, as_number
from pricing_pipeline.study.factors import Factor
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.study.settings import SettingError

if TYPE_CHECKING:
    from pricing_pipeline.stages.intake.settings import Study

Kind = Literal["text", "number"]

HISTORY_WINDOWS = {"claims_12m": 12, "claims_24m": 24, "claims_36m": 36}
TERMS = ("deductible", "limit")
HISTORY_MONTHS = "history_months"
HISTORY_COLUMNS = (*HISTORY_WINDOWS, HISTORY_MONTHS)
# Columns of every contract row, which rules and imputations may name.
BUILT_IN: dict[str, Kind] = {"premium": "number", "year": "number", "exposure": "number", "source": "text"}


@dataclass(frozen=True)
class Variable:
    name: str
    """Its column in the tables."""
    header: str
    """Its name in the study, and in any file that does not rename it."""
    kind: Literal["text", "number", "flag"]
    setting: str
    """The study key that asks for it."""
    published: bool = False
    """Whether it is a column of `contracts`."""
    missing: tuple[str, ...] = ()
    most_levels: int | None = None

    def column(self, header: str | None, setting: str) -> Column:
        """How to read it from a file that names it `header`."""
        return Column(
            self.name, header, self.kind, setting, most_levels=self.most_levels, blanks=self.missing
        )


@dataclass
class Vocabulary:
    variables: dict[str, Variable] = field(default_factory=dict)
    """By stored name, in lower case, since DuckDB ignores case."""
    history: dict[str, str] = field(default_factory=dict)
    """The factors that are computed from past claims, and the history column behind each."""

    @property
    def built_in(self) -> dict[str, Kind]:
        return BUILT_IN

    def __iter__(self) -> Iterator[Variable]:
        """The variables that come from files."""
        return (v for v in self.variables.values() if v.name not in self.history)

    def find(self, name: str) -> Variable | None:
        """A name in a rule or an imputation is a factor's, a built-in column's, or a header."""
        found = self.variables.get(stored_name(name).casefold())
        if name in BUILT_IN and not (found and found.setting.startswith("factors.")):
            return Variable(name, name, BUILT_IN[name], name)
        return found or next((v for v in self.variables.values() if v.header == name and v.published), None)

    def __getitem__(self, name: str) -> Variable:
        found = self.find(name)
        if found is None:
            raise KeyError(name)
        return found

    def add(self, variable: Variable) -> None:
        self.variables.setdefault(variable.name.casefold(), variable)

    def need(self, name: str, kind: Kind, setting: str) -> Variable:
        """The variable of that name. A new one takes this type."""
        if self.find(name) is None:
            self.add(Variable(stored_name(name), name, kind, setting))
        return self[name]

    def condition_sql(self, condition: Condition) -> str:
        return condition.sql(lambda name: self[name].name, self[condition.column].kind == "number")


def cover_premium_columns(study: "Study") -> list[list[str]]:
    """For each cover, the columns that add up to its premium."""
    return [
        [f"_premium_{position}_{part}" for part in range(len(cover.premium or []))]
        for position, cover in enumerate(study.covers.values())
    ]


def cover_held_column(cover: int) -> str:
    return f"_held_{cover}"


def cover_terms(study: "Study") -> list[dict[str, str]]:
    """For each cover, the columns of its `deductible` and its `limit`."""
    own = [
        {term: f"_{term}_{position}" if getattr(cover, term) else f"_{term}" for term in TERMS}
        for position, cover in enumerate(study.covers.values())
    ]
    return own or [{term: f"_{term}" for term in TERMS}]


def holds_cover_sql(study: "Study", position: int) -> str:
    """Whether a contract row holds the cover."""
    cover = [*study.covers.values(), None][position]
    if cover and cover.held:
        return f"coalesce({cover_held_column(position)}, false)"
    parts = cover_premium_columns(study)[position] if cover else []
    return f"({' + '.join(f'coalesce({part}, 0)' for part in parts)} > 0)" if parts else "true"


def build_vocabulary(study: "Study") -> Vocabulary:
    """Raises `SettingError` where settings disagree about a column."""
    vocabulary = Vocabulary()
    for name, factor in study.factors.items():
        kind: Kind = "number" if factor.kind == "numeric" else "text"
        most_levels = MAX_LEVELS if kind == "text" else None
        vocabulary.add(
            Variable(name, factor.column, kind, f"factors.{name}", True, tuple(factor.missing), most_levels)
        )
        if _is_history(study, name, factor):
            vocabulary.history[name] = factor.column
    for header, kind in study.carried_columns.items():
        vocabulary.add(Variable(stored_name(header), header, kind, "contracts", published=True))
    for position, (name, cover) in enumerate(study.covers.items()):
        for column, header in zip(cover_premium_columns(study)[position], cover.premium or [], strict=True):
            vocabulary.add(Variable(column, header, "number", f"covers.{name}.premium"))
        if cover.held:
            vocabulary.add(Variable(cover_held_column(position), cover.held, "flag", f"covers.{name}.held"))
        for term, column in cover_terms(study)[position].items():
            if header := getattr(cover, term):
                vocabulary.add(Variable(column, header, "number", f"covers.{name}.{term}"))
    _add_lookup_keys(vocabulary, study)
    # Settings that fix a column's type come before those that accept either.
    steps = [(name, n, step) for name, f in study.factors.items() for n, step in enumerate(f.impute)]
    for name, position, step in steps:
        _add_typed_uses(vocabulary, name, position, step)
    for key in ("rules", "scope"):
        for position, text in enumerate(getattr(study, key)):
            _add_condition(vocabulary, parse_condition(text), key, position)
    for name, position, step in steps:
        _add_other_uses(vocabulary, study, name, position, step)
    _check_mappings(vocabulary, study)
    return vocabulary


def _is_history(study: "Study", name: str, factor: Factor) -> bool:
    """Also refuses the settings that need years, when the contracts have none."""
    has_years = all(source.columns.has_years for source in study.contracts or [])
    if not has_years and (factor.index or any(step.previous_year for step in factor.impute)):
        raise SettingError(("factors", name), "index and previous_year need the contracts' year or dates.")
    supplied = [source.rename for source in study.contracts or []] + [join.take for join in study.joins or []]
    if factor.column not in HISTORY_COLUMNS or any(factor.column in names for names in supplied):
        return False
    if has_years and study.has_claims and factor.kind != "numeric":
        raise SettingError(("factors", name), "a claims-history factor is numeric.")
    return has_years and study.has_claims


def _add_lookup_keys(vocabulary: Vocabulary, study: "Study") -> None:
    classes = {name for lookup in study.lookups or [] for name in lookup.take}
    for position, lookup in enumerate(study.lookups or []):
        key = vocabulary.need(lookup.key, "text", "lookups.key")
        if key.kind != "text":
            raise SettingError(("lookups", position, "key"), "a code is text, and this column is numeric.")
        if key.header in classes:
            raise SettingError(("lookups", position, "key"), "the code cannot itself come from a lookup.")
    for position, join in enumerate(study.joins or []):
        if join.columns.year and not all(source.columns.has_years for source in study.contracts or []):
            raise SettingError(("joins", position, "columns", "year"), "the contracts have no year or dates.")


def _add_typed_uses(vocabulary: Vocabulary, name: str, position: int, step: Imputation) -> None:
    own: Kind = "number" if vocabulary.variables[name.casefold()].kind == "number" else "text"
    kinds: dict[str, Kind] = dict.fromkeys(step.bands, "number")
    if single := step.column or step.ratio_to:
        kinds[single] = own
    for used, kind in kinds.items():
        if vocabulary.need(used, kind, f"factors.{name}.impute").kind != kind:
            raise SettingError(("factors", name, "impute", position), f'"{used}" is not a {kind} column.')


def _add_other_uses(
    vocabulary: Vocabulary, study: "Study", name: str, position: int, step: Imputation
) -> None:
    key = ("factors", name, "impute", position)
    factor = study.factors[name]
    protected = {other.column for other in study.factors.values() if other.protected}
    for used in step.uses:
        variable = vocabulary.need(used, "text", f"factors.{name}.impute")
        if variable.name == name:
            raise SettingError(key, "a factor cannot be imputed from itself.")
        if variable.header in protected and not factor.protected:
            raise SettingError(key, f'"{used}" is protected, and would move the price through this step.')
    if factor.levels and step.value is not None and step.value not in factor.levels:
        raise SettingError(key, f"the factor has no such level.{did_you_mean(step.value, factor.levels)}")


def _add_condition(vocabulary: Vocabulary, condition: Condition, key: str, position: int) -> None:
    known = [variable.kind for name in condition.columns if (variable := vocabulary.find(name))]
    numeric = known[0] == "number" if known else condition.numeric
    variables = [vocabulary.need(name, "number" if numeric else "text", key) for name in condition.columns]
    if any(variable.name in vocabulary.history for variable in variables):
        raise SettingError((key, position), "the claims history is only known after these are applied.")
    if len(set(known)) > 1 or (numeric and any(as_number(value) is None for value in condition.values)):
        raise SettingError((key, position), "this compares a number with text.")
    if not numeric and (condition.shift or condition.operator in ("<", "<=", ">", ">=")):
        raise SettingError((key, position), f'"{condition.column}" is text. Use =, != or in [a, b].')


def _check_mappings(vocabulary: Vocabulary, study: "Study") -> None:
    """A mapping of a name that nothing uses is a slip, and would otherwise pass unseen."""
    texts = [variable.header for variable in vocabulary if variable.kind == "text"]
    for position, source in enumerate(study.contracts or []):
        for name in source.levels:
            if name == "transaction_type" and source.columns.transaction_type:
                continue
            variable = vocabulary.find(name)
            if variable is None or variable.kind != "text":
                raise SettingError(
                    ("contracts", position, "levels", name),
                    f"the study has no text column of this name.{did_you_mean(name, texts)}",
                )
