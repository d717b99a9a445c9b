"""The reasons to set a contract aside once its columns are joined and cleaned."""

from dataclasses import dataclass

from pricing_pipeline.quoting.cleaning import cleaned_factors
from pricing_pipeline.sql_text import identifier
from pricing_pipeline.stages.intake.conditions import parse_condition
from pricing_pipeline.stages.intake.contract_settings import ContractColumns
from pricing_pipeline.stages.intake.settings import Cover, Study
from pricing_pipeline.stages.intake.vocabulary import (
    Vocabulary,
    cover_terms,
    holds_cover_sql,
)


@dataclass(frozen=True)
class Test:
    reason: str
    fails: str
    shown: list[str]
    """The columns that hold the offending values."""
    out_of_scope: bool = False


def contract_tests(study: Study, vocabulary: Vocabulary) -> list[Test]:
    def broken(text: str, reason: str, out_of_scope: bool) -> Test:
        condition = parse_condition(text)
        shown = [vocabulary[name].name for name in condition.columns]
        return Test(reason, f"NOT ({vocabulary.condition_sql(condition)})", shown, out_of_scope)

    ranges = [
        Test(
            f"{column.name} is {'not one of its levels' if column.levels else 'outside its range'}",
            column.is_outside(identifier(column.name)),
            [column.name],
        )
        for column in cleaned_factors(study.factors)
        if column.checked and column.out_of_range == "set_aside" and column.name not in vocabulary.history
    ]
    return [
        *(broken(text, f"it is outside the scope {text}", True) for text in study.scope),
        *_claims_without_cover(study),
        *_unsound_terms(study),
        *ranges,
        *(
            Test(
                f"{name} is not above zero, and the price is proportional to it",
                f"NOT coalesce({identifier(name)} > 0, {bool(factor.impute)})",
                [name],
            )
            for name, factor in study.factors.items()
            if getattr(factor, "shape", None) == "proportional" and name not in vocabulary.history
        ),
        *(broken(text, f"it breaks the rule {text}", False) for text in study.rules),
    ]


def _claims_without_cover(study: Study) -> list[Test]:
    """Claims on the contract row belong to the only cover, which the row must then hold."""
    if study.claims or not study.has_claims or not study.covers:
        return []
    fails = f"claim_count > 0 AND NOT {holds_cover_sql(study, 0)}"
    shown = "claim_amount" if study.has_amounts else "claim_count"
    return [Test("it has claims and does not hold the cover", fails, [shown])]


def _unsound_terms(study: Study) -> list[Test]:
    """Only a cover that the row holds is judged: systems write a limit of 0 for the others."""
    named: list[ContractColumns | Cover] = [source.columns for source in study.contracts or []]
    named += study.covers.values()
    if not any(own.deductible or own.limit for own in named):
        return []
    tests = []
    for position, (name, terms) in enumerate(zip(study.cover_names, cover_terms(study), strict=True)):
        deductible, limit = terms.values()
        held, of = holds_cover_sql(study, position), f" of {name}" if len(study.covers) > 1 else ""
        tests += [
            Test(f"the deductible{of} is negative", f"{held} AND {deductible} < 0", [deductible]),
            Test(f"the limit{of} is not positive", f"{held} AND {limit} <= 0", [limit]),
            Test(
                f"the deductible{of} is not below its limit",
                f"{held} AND {deductible} >= {limit}",
                [deductible, limit],
            ),
        ]
    return tests
