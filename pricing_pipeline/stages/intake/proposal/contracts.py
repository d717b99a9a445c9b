"""Proposes the roles of a file of policies, and says what its rows and amounts are."""

import statistics

from pricing_pipeline.stages.intake.headers import fit, words
from pricing_pipeline.stages.intake.meaning import units
from pricing_pipeline.stages.intake.meaning.extracts import kind_of
from pricing_pipeline.stages.intake.meaning.policy_transactions import KINDS
from pricing_pipeline.stages.intake.proposal.profiles import FileProfile
from pricing_pipeline.stages.intake.proposal.roles import ROLES, Guess, Roles, guess_roles, headers_of
from pricing_pipeline.stages.intake.proposal.yaml_lines import doubt, setting

STRAY = 0.05
_NOT_COVER = frozenset({"birth", "dob", "naissance", "licence", "license", "permis", "registration", "built"})


def contract_roles(file: FileProfile, *, has_claims_file: bool) -> Roles:
    """Without the roles that others make needless, or that lack what they need."""
    roles = guess_roles(file, ROLES["contracts"])
    _settle_dates(file, roles)
    dropped = {"year"} if "start_date" in roles else {"end_date", "cancel_date"}
    kinds = file.columns[roles["transaction_type"].header].commonest if "transaction_type" in roles else []
    known = {kind_of(code, KINDS) for code in kinds}
    # New business and renewals alone are periods, and their type is a factor.
    is_typed = known - {None, "new", "renewal"} or (None in known and _has_returns(file, roles))
    if not (is_typed and roles.keys() >= {"policy_id", "start_date"}):
        dropped.add("transaction_type")
    elif None in known:
        roles["transaction_type"] = Guess(roles["transaction_type"].headers, "map its codes under `levels`")
    if "transaction_type" not in dropped or _has_returns(file, roles):
        effective = [h for h, c in file.columns.items() if c.dates and fit(h, "effective_date")]
        roles |= {"start_date": Guess((effective[0],))} if effective else {}
    if "exposure" in roles and roles["exposure"].doubt and "start_date" in roles:
        dropped.add("exposure")
    if has_claims_file:
        dropped.add("claim_amount")
    elif "claim_count" in roles and "claim_amount" not in roles:
        roles |= _cost_that_follows(file, roles)
    if "claim_count" in roles and roles["claim_count"].doubt and has_claims_file:
        dropped.add("claim_count")
    return {role: guess for role, guess in roles.items() if role not in dropped}


def _settle_dates(file: FileProfile, roles: Roles) -> None:
    """Dates with other names are known by their order."""
    spare = [
        header
        for header, column in file.columns.items()
        if column.holds == "dates" and header not in headers_of(roles.values())
        if not _NOT_COVER & set(words(header)) and not fit(header, "transaction_date")
    ]
    if (
        not roles.keys() & {"start_date", "year", "exposure"}
        and spare
        and (len(spare) > 1 or "end_date" in roles)
    ):
        earliest = min(spare, key=lambda header: file.figure(f"avg(epoch({file.days(header)}))"))
        spare.remove(earliest)
        roles["start_date"] = Guess((earliest,), "the earliest of the file's dates")
    if "start_date" not in roles or "end_date" in roles:
        return
    start = file.days(roles["start_date"].header)
    if "cancel_date" in roles:
        cancel = roles["cancel_date"]
        if file.count("count(*)", f"{file.days(cancel.header)} > {start} + 366") > STRAY * file.rows:
            del roles["cancel_date"]
            roles["end_date"] = Guess(cancel.headers, "cover runs for more than a year, up to this day")
        return
    for header in spare:
        if file.count("count(*)", f"{file.days(header)} > {start} + 14") > file.columns[header].filled * 0.8:
            roles["end_date"] = Guess((header,), "it comes after the start")
            return


def _has_returns(file: FileProfile, roles: Roles) -> bool:
    if not roles.keys() >= {"policy_id", "premium", "start_date"}:
        return False
    policy, premium = file.name(roles["policy_id"].header), file.number(roles["premium"].header)
    charged = f"SELECT {policy} FROM {file.table} WHERE {premium} > 0"
    return file.count("count(*)", f"{premium} < 0 AND {policy} IN ({charged})") > 0


def _cost_that_follows(file: FileProfile, roles: Roles) -> Roles:
    """Of the columns that are filled only where there are claims, the total is the largest."""
    followers = [
        header
        for header, column in file.columns.items()
        if header not in headers_of(roles.values()) and column.holds == "numbers"
        if max(column.numbers) > 100 and file.follows(header, roles["claim_count"].header)
    ]
    largest = max(followers, key=lambda header: file.figure(f"sum({file.number(header)})"), default=None)
    return {"claim_amount": Guess((largest,), "it is filled only where there are claims")} if largest else {}


def meaning_lines(file: FileProfile, roles: Roles) -> list[str]:
    lines = _exposure_lines(file, roles)
    if "transaction_type" not in roles and _has_returns(file, roles):
        lines.append(setting("rows", "transactions", "negative premiums seem to return those of other rows"))
    elif "premium" in roles and "transaction_type" not in roles:
        is_earned = {"earned", "acquise"} & set(words(roles["premium"].header))
        lines += [setting("premium_basis", "earned")] if is_earned else []
    if roles.keys() >= {"claim_count", "claim_amount"}:
        count, amount = (file.number(roles[role].header) for role in ("claim_count", "claim_amount"))
        slope = units.slope_sql(f"ln({amount})", f"ln({count})")
        if units.are_means(*file.figure(f"[{slope}]", f"{amount} > 0 AND {count} > 0")):
            lines.append(setting("claim_amount_basis", "mean", "it is no larger on rows with more claims"))
    return lines


def _exposure_lines(file: FileProfile, roles: Roles) -> list[str]:
    if "exposure" not in roles:
        undated = doubt("no exposure or dates were found: each row counts as a year")
        return [] if "start_date" in roles else [undated]
    column = file.columns[roles["exposure"].header]
    if unit := units.unit_in(column.header):
        return [setting("exposure_unit", unit)]
    if column.numbers[0] == max(column.numbers) and (unit := units.FULL_YEARS.get(round(column.numbers[0]))):
        return [setting("exposure_unit", unit, f"the commonest exposure is {column.numbers[0]:g}")]
    long = file.above(column.header, 1)
    if statistics.median(column.numbers) > units.LONGER_THAN_A_POLICY and long > file.rows / 2:
        if "policy_id" in roles or "claim_count" not in roles:
            return [doubt("exposure is taken in years. If it is in days or months, set exposure_unit")]
        return [setting("rows", "cells", "each row seems to be many policies, with its exposure in years")]
    if 0 < long <= STRAY * file.rows and max(column.numbers) < 3:
        return [setting("max_exposure", "1", f"this caps the {long:,} exposures above one year")]
    return []
