"""Guesses what each file is, and which of its columns plays each role."""

from collections.abc import Sequence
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
        "claim_amount",
    ),
    "claims": (
        "policy_id", "claim_id", "amount", "valuation_date", "loss_date", "year", "cover", "deductible",
    ),
    "renewals": (
        "policy_id", "lapsed", "year", "current_premium", "offered_premium", "technical_premium",
        "market_premium",
    ),
    "triangles": ("cumulative", "origin", "age"),
    "details": ("policy_id", "year"),
}  # fmt: skip
CONVINCING_MATCH = 0.6
NEARLY_UNIQUE = 0.98
_YEARS = range(1900, 2201)
_ANY_VALUES = ("policy_id", "claim_id", "cover", "area")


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
                if header not in taken and fit(header, named) == strength and _can_play(column, role)
            ]
            if len(rivals) > 1:
                found[role] = Guess((rivals[0],), f"it could also be {', '.join(rivals[1:])}")
            elif rivals:
                found[role] = Guess((rivals[0],), "" if strength == 2 else "the name only suggests it")
    return {role: found[role] for role in roles if role in found}


def _can_play(column: ColumnProfile, role: str) -> bool:
    if role.endswith("_date"):
        return bool(column.dates) or (role == "cancel_date" and column.holds == "nothing")
    if role in ("lapsed", "holdout"):
        return column.holds == "flags"
    if role in _ANY_VALUES:
        return column.holds != "nothing"
    is_number = column.holds in ("numbers", "flags") and bool(column.numbers)
    return is_number and (role != "year" or column.numbers[0] in _YEARS)


def subject_of(file: FileProfile, *, alone: bool) -> Subject:
    own = {subject: guess_roles(file, roles).keys() for subject, roles in ROLES.items()}
    if len(own["triangles"]) == len(ROLES["triangles"]):
        return "triangles"
    if "lapsed" in own["renewals"] and own["renewals"] & {"current_premium", "offered_premium"}:
        return "renewals"
    if alone:
        return "contracts"
    insures = own["contracts"] & {"exposure", "end_date", "premium"}
    if "amount" in own["claims"] and (not insures or own["claims"] >= {"claim_id", "loss_date"}):
        return "claims"
    return "contracts" if insures or own["contracts"] & {"start_date", "claim_count"} else "details"


def contract_roles(file: FileProfile, *, has_claims_file: bool) -> Roles:
    """Without the roles that others make needless, or that lack what they need."""
    roles = guess_roles(file, ROLES["contracts"])
    dropped = {"year"} if "start_date" in roles else {"end_date", "cancel_date"}
    if has_claims_file:
        dropped.add("claim_amount")
    elif "claim_amount" not in roles:
        dropped.add("claim_count")
    return {role: guess for role, guess in roles.items() if role not in dropped}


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
