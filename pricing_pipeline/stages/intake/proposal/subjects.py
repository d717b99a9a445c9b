"""Guesses what each file is."""

from collections.abc import Sequence

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.intake.proposal.claims import claim_roles, unnamed_cost
from pricing_pipeline.stages.intake.proposal.contracts import contract_roles
from pricing_pipeline.stages.intake.proposal.profiles import FileProfile
from pricing_pipeline.stages.intake.proposal.roles import ROLES, Subject, guess_roles, link
from pricing_pipeline.stages.intake.proposal.triangles import triangle_roles

_MONEY = {"amount", "paid", "outstanding"}


def sort_files(profiles: Sequence[FileProfile]) -> dict[Subject, list[FileProfile]]:
    files: dict[Subject, list[FileProfile]] = {subject: [] for subject in ROLES}
    for file in profiles:
        files[_subject_of(file, alone=len(profiles) == 1)].append(file)
    if not files["contracts"] and files["details"]:
        files["contracts"] = [max(files["details"], key=lambda file: file.rows)]
        files["details"].remove(files["contracts"][0])
    if files["contracts"] and not files["claims"]:
        files["claims"] = [file for file in files["details"] if _lists_events(file, files["contracts"][0])][
            :1
        ]
        files["details"] = [file for file in files["details"] if file not in files["claims"]]
    dated = [claim_roles(file).keys() & {"valuation_date", "transaction_date"} for file in files["claims"]]
    if not files["contracts"] and not all(dated):
        raise InputError("These files look like claims. Also give the file of the policies.")
    return files


def _subject_of(file: FileProfile, *, alone: bool) -> Subject:
    own = {subject: guess_roles(file, roles).keys() for subject, roles in ROLES.items()}
    if triangle_roles(file):
        return "triangles"
    if "lapsed" in own["renewals"] and own["renewals"] & {"current_premium", "offered_premium"}:
        return "renewals"
    insures = own["contracts"] & {"exposure", "end_date", "premium"}
    are_events = own["claims"] >= {"claim_id", "loss_date"}
    if alone:
        return "claims" if are_events and not insures else "contracts"
    if are_events or (not insures and own["claims"] & {*_MONEY, "claim_id"}):
        return "claims"
    return "contracts" if insures or own["contracts"] & {"start_date", "claim_count"} else "details"


def _lists_events(file: FileProfile, contracts: FileProfile) -> bool:
    """A table of details has one row for each policy. Claims come several to some, and none to others."""
    roles = contract_roles(contracts, has_claims_file=False)
    keys = link(file, contracts, roles)
    if keys is None or "claim_amount" in roles:
        return False
    own = guess_roles(file, ("year", "loss_date"))
    if "loss_date" in own:
        return file.distinct(keys[0].headers) < contracts.distinct(keys[1].headers)
    key = [*keys[0].headers, *(guess.header for guess in own.values())]
    return file.distinct(key) < 0.98 * file.rows and unnamed_cost(file, set(key)) is not None
