"""Guesses what each file is, and which of its columns plays each role."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from pricing_pipeline.reading.layout import folded
from pricing_pipeline.stages.intake.headers import fit, looks_like_key
from pricing_pipeline.stages.intake.proposal.profiles import ColumnProfile, FileProfile

Subject = Literal["contracts", "claims", "renewals", "triangles", "details"]

ROLES: dict[Subject, tuple[str, ...]] = {
    "contracts": (
        "policy_id", "exposure", "start_date", "end_date", "cancel_date", "year", "premium", "claim_count",
        "claim_amount", "transaction_type",
    ),
    "claims": (
        "policy_id", "claim_id", "paid", "outstanding", "recovered", "amount", "valuation_date",
        "transaction_date", "loss_date", "year", "cover", "deductible", "transaction_type",
    ),
    "renewals": (
        "policy_id", "lapsed", "year", "current_premium", "offered_premium", "technical_premium",
        "market_premium",
    ),
    "triangles": ("origin", "age", "valuation"),
    "details": ("policy_id", "year"),
}  # fmt: skip
CONVINCING_MATCH = 0.6
NEARLY_UNIQUE = 0.98
SMALLEST_COST = 20
_YEARS = range(1900, 2201)
_ANY_VALUES = ("policy_id", "claim_id", "cover", "area", "origin", "valuation", "age", "transaction_type")


@dataclass(frozen=True)
class Guess:
    headers: tuple[str, ...]
    doubt: str = ""

    @property
    def header(self) -> str:
        return self.headers[0]


Roles = dict[str, Guess]


def guess_roles(file: FileProfile, roles: Sequence[str]) -> Roles:
    """Names that settle a role are taken before those that only suggest one, and a column plays one role."""
    found: Roles = {}
    for strength in (2, 1):
        for role in (role for role in roles if role not in found):
            taken = {guess.header for guess in found.values()}
            named = "amount" if role == "claim_amount" else role
            rivals = [
                header
                for header, column in file.columns.items()
                if header not in taken
                and fit(header, named) == strength
                and _can_play(column, role, strength)
            ]
            if len(rivals) > 1:
                found[role] = Guess((rivals[0],), f"it could also be {', '.join(rivals[1:])}")
            elif rivals:
                found[role] = Guess((rivals[0],), "" if strength == 2 else "the name only suggests it")
    return {role: found[role] for role in roles if role in found}


def _can_play(column: ColumnProfile, role: str, strength: int) -> bool:
    are_whole = all(number.is_integer() for number in column.numbers)
    if strength == 1 and role in ("claim_id", "claim_count") and not are_whole:
        return False
    if (
        strength == 1
        and role in ("amount", "claim_amount")
        and max(column.numbers, default=0) < SMALLEST_COST
    ):
        return False
    if role.endswith("_date"):
        return bool(column.dates) or (role == "cancel_date" and column.holds == "nothing")
    if role in ("lapsed", "holdout"):
        return column.holds == "flags"
    if role in _ANY_VALUES:
        return column.holds != "nothing"
    is_number = column.holds in ("numbers", "flags") and bool(column.numbers)
    return is_number and (role != "year" or column.numbers[0] in _YEARS)


def headers_of(guesses: Iterable[Guess]) -> set[str]:
    return {header for guess in guesses for header in guess.headers}


def link(other: FileProfile, contracts: FileProfile, roles: Roles) -> tuple[Guess, Guess] | None:
    """The policy's key in another file and in the contracts: by name, shared columns, or values."""
    named = guess_roles(other, ["policy_id"]).get("policy_id")
    if named and "policy_id" in roles:
        key = roles["policy_id"]
        if len(key.headers) == 1 and other.found_in(named.header, contracts, key.header) > CONVINCING_MATCH:
            return Guess(named.headers), Guess(key.headers)
    period = [roles[role].header for role in ("year", "start_date") if role in roles]
    theirs = {folded(header): header for header in other.columns}
    shared = [h for h in contracts.columns if folded(h) in theirs and looks_like_key(h) and h not in period]
    for size in (1, 2, 3):
        for headers in combinations(shared[:6], size):
            if contracts.distinct([*headers, *period]) >= NEARLY_UNIQUE * contracts.rows:
                return Guess(tuple(theirs[folded(h)] for h in headers)), Guess(headers)
    keys = [
        h for h in contracts.columns if contracts.distinct([h, *period]) >= NEARLY_UNIQUE * contracts.rows
    ]
    matches = [(other.found_in(h, contracts, key), h, key) for key in keys[:3] for h in other.columns]
    share, header, own = max(matches, key=lambda match: match[0], default=(0, "", ""))
    if share > CONVINCING_MATCH:
        doubt = "found from the values that the two files share"
        return Guess((header,), doubt), Guess((own,), doubt)
    if named and "policy_id" in roles:
        return Guess(named.headers, "few of its values are in the contracts"), roles["policy_id"]
    return None
