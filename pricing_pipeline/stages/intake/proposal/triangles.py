"""Recognises triangles, long or wide."""

from pricing_pipeline.reading.periods import is_period, read_age
from pricing_pipeline.stages.intake.headers import fit
from pricing_pipeline.stages.intake.proposal.profiles import ColumnProfile, FileProfile
from pricing_pipeline.stages.intake.proposal.roles import ROLES, Guess, Roles, guess_roles, headers_of

MOST_PERIODS = 600
FEWEST_ACROSS = 2


def triangle_roles(file: FileProfile) -> Roles:
    """Empty unless the file is a triangle."""
    own = guess_roles(file, ("policy_id", "claim_id"))
    if any(not guess.doubt for guess in own.values()):
        return {}
    return _wide(file) or _long(file)


def across(file: FileProfile) -> list[str]:
    """The headers that are ages or periods, over columns of amounts."""
    return [
        header
        for header, column in list(file.columns.items())[1:]
        if column.holds in ("numbers", "flags", "nothing")
        and (is_period(header) or read_age(header) is not None)
    ]


def _wide(file: FileProfile) -> Roles:
    cells = across(file)
    others = [column for header, column in file.columns.items() if header not in cells]
    if len(cells) < max(FEWEST_ACROSS, len(others) - 1):
        return {}
    named = guess_roles(file, ("origin", "age"))
    down = next((c for c in others if c.header in headers_of(named.values()) or _are_periods(c)), None)
    # Unnamed origins that are mere numbers are known by the triangle's shape.
    filled = [file.count(f"count({file.number(header)})") for header in cells]
    is_staircase = filled == sorted(filled, reverse=True) and filled[-1] <= filled[0] / 2
    if down is None and is_staircase:
        down = others[0]
    if down is None or down.distinct > MOST_PERIODS:
        return {}
    is_age = "origin" not in named and all(map(is_period, cells)) and not _are_periods(down)
    roles = _with_segments(file, {"age" if is_age else "origin": Guess((down.header,))}, set(cells))
    keys = headers_of(guess for role, guess in roles.items() if role != "premium")
    # Policies by year, with factors named x1, x2 and x3, have the same layout.
    is_plain = "segment" not in roles or is_staircase or fit(down.header, "origin") == 2
    return roles if is_plain and file.distinct(sorted(keys)) == file.rows else {}


def _long(file: FileProfile) -> Roles:
    roles = guess_roles(file, ROLES["triangles"])
    if "origin" not in roles or len(roles) < 2:
        return {}
    if "age" in roles and not _are_periods(file.columns[roles["age"].header]):
        roles.pop("valuation", None)
    else:
        roles = {"origin": roles["origin"], "valuation_date": roles.get("valuation") or roles["age"]}
    is_named = not all(guess.doubt for guess in roles.values())
    numbers = [
        h for h, c in file.columns.items() if c.holds == "numbers" and h not in headers_of(roles.values())
    ]
    counts = [header for header in numbers if fit(header, "claim_count")]
    amounts = [h for h in numbers if h not in counts and not fit(h, "premium")]
    # Rating cells by year and driver's age have an exposure, and no triangle has.
    if not amounts or (not is_named and (len(amounts) > 1 or guess_roles(file, ["exposure"]))):
        return {}
    best = max(
        amounts,
        key=lambda h: (fit(h, "cumulative"), "incur" in h.lower(), fit(h, "amount") or fit(h, "paid")),
    )
    rivals = ", ".join(header for header in amounts if header != best)
    roles["cumulative" if fit(best, "cumulative") else "amount"] = Guess(
        (best,), rivals and f"it could also be {rivals}"
    )
    roles |= {"count": Guess((counts[0],))} if counts else {}
    roles = _with_segments(file, roles, set())
    keys = headers_of(roles[role] for role in ("origin", "age", "valuation_date", "segment") if role in roles)
    is_unique = file.distinct(sorted(keys)) >= 0.98 * file.rows
    return roles if is_unique or not any(roles[role].doubt for role in list(roles)[:2]) else {}


def _with_segments(file: FileProfile, roles: Roles, cells: set[str]) -> Roles:
    roles = roles | {
        role: guess for role, guess in guess_roles(file, ["premium"]).items() if guess.header not in cells
    }
    used = headers_of(roles.values()) | cells
    labels = [h for h, c in file.columns.items() if c.holds == "text" and h not in used]
    return roles | (
        {"segment": Guess(tuple(labels), "these seem to tell the triangles apart")} if labels else {}
    )


def _are_periods(column: ColumnProfile) -> bool:
    return bool(column.commonest) and sum(map(is_period, column.commonest[:50])) > 0.8 * len(
        column.commonest[:50]
    )
