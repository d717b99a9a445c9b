"""Proposes a kind for each column that plays no role, or says why it is no factor."""

from collections.abc import Collection, Mapping, Sequence

from pricing_pipeline.stages.intake.headers import (
    fit,
    looks_ageing,
    looks_like_key,
    looks_like_outcome,
    looks_protected,
    words,
)
from pricing_pipeline.stages.intake.proposal import yaml_lines
from pricing_pipeline.stages.intake.proposal.profiles import ColumnProfile, FileProfile

MOST_LEVELS = 200
FEW_VALUES = 2
_CODE_WORDS = frozenset(
    {
        "code",
        "region",
        "zone",
        "area",
        "class",
        "classe",
        "group",
        "groupe",
        "type",
        "dept",
        "make",
        "brand",
        "model",
    }
)
# These name codes, however many there are.
_NOMENCLATURES = frozenset(
    {"activity", "division", "sector", "industry", "occupation", "nace", "naf", "sic", "naics"}
)


def factor_lines(file: FileProfile, used: Collection[str], claims: str | None = None) -> dict[str, str]:
    """By header, the factor's line or a comment. `claims` is the file's own count or cost of claims."""
    lines = {}
    for header, column in file.columns.items():
        if header not in used:
            value, unsure = _kind(column)
            reason = _why_not(file, column, claims)
            left_out = yaml_lines.comment(f"{yaml_lines.setting(header, value)}  # Left out: {reason}.")
            lines[header] = left_out if reason else yaml_lines.setting(header, value, unsure)
    return lines


def ageing_line(file: FileProfile, lines: Mapping[str, str], policy: Sequence[str], time: str | None) -> str:
    """The numeric factors that grow each year: as a policy's rows show or, failing those, by their names."""
    steps, is_shown = {}, True
    for header, line in lines.items():
        if header not in file.columns or not line.startswith(yaml_lines.setting(header, "numeric")):
            continue
        step = file.yearly_step(header, policy, time) if policy and time else None
        if step is None and looks_ageing(header):
            step, is_shown = (12 if {"months", "mois"} & set(words(header)) else 1), False
        if step in (1, 12):
            steps[yaml_lines.scalar(header)] = step
    if not steps:
        return ""
    listed, mapped = ", ".join(steps), ", ".join(f"{name}: {step:g}" for name, step in steps.items())
    value = f"[{listed}]" if set(steps.values()) == {1} else f"{{{mapped}}}"
    return yaml_lines.setting(
        "ageing", value, "" if is_shown else "by their names, these grow at each renewal"
    )


def _is_numeric(column: ColumnProfile) -> bool:
    is_code = column.zero_padded or fit(column.header, "area") == 2
    return column.holds == "numbers" and column.distinct > FEW_VALUES and not is_code


def _kind(column: ColumnProfile) -> tuple[str, str]:
    kind = "numeric" if _is_numeric(column) else "categorical"
    if looks_protected(column.header, column.commonest):
        return f"{{kind: {kind}, protected: true}}", "protected, so it is reported on and moves no price"
    coded = _NOMENCLATURES | _CODE_WORDS if column.distinct <= MOST_LEVELS else _NOMENCLATURES
    if kind == "numeric" and coded & set(words(column.header)):
        return "categorical", "its numbers look like codes. If they have an order, write numeric"
    if kind == "numeric" and len(column.numbers) < len(column.commonest):
        return kind, "some values are not numbers. List those that mean unknown under `missing`"
    return kind, ""


def _why_not(file: FileProfile, column: ColumnProfile, claims: str | None) -> str:
    if column.distinct + (column.filled < file.rows) < 2:
        return "it never varies"
    if column.holds == "dates":
        return "it holds dates"
    if looks_like_outcome(column.header) or (claims and file.follows(column.header, claims)):
        return "it looks like claims or a premium, which would give the answer away"
    if looks_like_key(column.header) or fit(column.header, "policy_id"):
        return "it looks like an identifier"
    if fit(column.header, "latitude") or fit(column.header, "longitude"):
        return "coordinates serve the zoning"
    if not _is_numeric(column) and column.distinct > min(MOST_LEVELS, max(file.rows / 2, 10)):
        return f"it has {column.distinct:,} levels. Put it back to rate each by its credibility"
    return ""
