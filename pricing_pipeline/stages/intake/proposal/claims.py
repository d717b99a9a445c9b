"""Proposes the roles of a file of claims."""

import statistics

from pricing_pipeline.stages.intake.headers import fit, looks_like_key
from pricing_pipeline.stages.intake.meaning.claims import KINDS
from pricing_pipeline.stages.intake.meaning.extracts import kind_of
from pricing_pipeline.stages.intake.proposal.profiles import FileProfile
from pricing_pipeline.stages.intake.proposal.roles import (
    ROLES,
    SMALLEST_COST,
    Guess,
    Roles,
    guess_roles,
    headers_of,
)

_PARTS = ("paid", "outstanding", "recovered")


def claim_roles(file: FileProfile, key: Guess | None = None) -> Roles:
    """`key` is the policy's, where the contracts have settled it."""
    roles = guess_roles(file, ROLES["claims"])
    if key:
        kept = {r: g for r, g in roles.items() if g.header not in key.headers and r != "policy_id"}
        roles = {"policy_id": key} | kept
    spare = [h for h, c in file.columns.items() if c.holds == "dates" and h not in headers_of(roles.values())]
    if "loss_date" not in roles and spare:
        earliest = min(spare, key=lambda header: file.figure(f"avg(epoch({file.days(header)}))"))
        roles["loss_date"] = Guess((earliest,), "the earliest of the file's dates")
    if "loss_date" in roles:
        roles.pop("year", None)
    has_history = (
        roles.keys() >= {"claim_id", "loss_date"}
        and file.distinct(
            [h for role in ("policy_id", "claim_id", "cover") if role in roles for h in roles[role].headers]
        )
        < file.rows
    )
    if not has_history or "valuation_date" in roles:
        roles.pop("transaction_date", None)
    if not roles.keys() >= {"claim_id", "loss_date"}:
        roles.pop("valuation_date", None)
    return _with_money(file, roles)


def _with_money(file: FileProfile, roles: Roles) -> Roles:
    for role in (role for role in _PARTS if role in roles and roles[role].doubt):
        rivals = [h for h, c in file.columns.items() if fit(h, role) and c.numbers]
        totals = [header for header in rivals if "total" in header.lower()]
        roles[role] = Guess(tuple(totals[:1] or rivals), f"each of {', '.join(rivals)} must count just once")
    if "amount" in roles and fit(roles["amount"].header, "paid"):
        del roles["amount"]
    if "amount" in roles and "outstanding" in roles:
        for role in ["amount"] if "paid" in roles else ["outstanding"]:
            del roles[role]
    if "amount" in roles and "recovered" in roles:
        roles["recovered"] = Guess(
            roles["recovered"].headers, "remove this if the amount is already net of it"
        )
    if roles.keys() & {"amount", *_PARTS} == {"paid"} and len(roles["paid"].headers) == 1:
        roles = {"amount" if role == "paid" else role: guess for role, guess in roles.items()}
    if not roles.keys() & {"amount", "paid", "outstanding"}:
        roles.pop("recovered", None)
        if header := unnamed_cost(file, headers_of(roles.values())):
            roles["amount"] = Guess((header,), "its values look like costs")
    if kinds := roles.pop("transaction_type", None):
        known = [kind_of(code, KINDS) for code in file.columns[kinds.header].commonest]
        if any(known) and "claim_id" in roles and roles.keys() & {"amount", *_PARTS} == {"amount"}:
            roles["transaction_type"] = Guess(
                kinds.headers, "" if all(known) else "map its codes under `levels`"
            )
    return roles


def unnamed_cost(file: FileProfile, used: set[str]) -> str | None:
    """The column of numbers that is most skewed to the right, as costs are."""
    skews = {
        header: statistics.fmean(column.numbers) / statistics.median(column.numbers)
        for header, column in file.columns.items()
        if header not in used and column.holds == "numbers" and not looks_like_key(header)
        if column.distinct > file.rows / 10 and statistics.median(column.numbers) > SMALLEST_COST
    }
    return max((header for header in skews if skews[header] > 1.05), key=skews.__getitem__, default=None)
