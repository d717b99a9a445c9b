"""Tells signed transactions from periods, and gives each the days that it applies to."""

from collections.abc import Sequence

import pandas as pd

from pricing_pipeline.reading import Column
from pricing_pipeline.sql_text import identifier
from pricing_pipeline.stages.intake.contract_settings import ContractsInput, PremiumBasis
from pricing_pipeline.stages.intake.headers import fit, words
from pricing_pipeline.stages.intake.meaning.extracts import Enquiry, kind_of

KINDS = {
    "new": "nb newbusiness newbus newpolicy inception issue issued reissue affairenouvelle an souscription",
    "renewal": "rn rnl rnw ren renew renewed renouvellement reconduction terme",
    "adjustment": "mta midtermadjustment adj adjust endorsement endt endo amendment change avenant avt",
    "cancellation": "can canc cancel cancelled canceled cancelation cnl cxl cx mtc resiliation",
    "void": "voided ntu nottakenup flatcancel flatcancellation sanseffet",
    "reinstatement": "rei rein reinst reinstate reinstated remiseenvigueur",
}
_DAY_WORDS = frozenset({"date", "dt", "day", "on"})
USUAL_REFUND = 0.75
IMMATERIAL = 0.002
STRAY = 0.1
"""Evidence that is outnumbered to this share is a few odd rows, not a second meaning."""


def are_transactions(extract: Enquiry, source: ContractsInput, premium: str) -> bool:
    """A row within another's term either restates the annual premium, or adds to what was written."""
    roles = source.columns
    if source.rows or roles.transaction_type or source.premium_basis == "annual_change":
        return source.rows in (None, "transactions")
    if not (roles.policy_id and roles.has_years):
        return False
    if not roles.start_date:
        _doubt_undated(extract, "exposure" if roles.exposure else "premium")
        return False
    found = _changes(extract, premium)
    signed, restating = found["returns"] + found["adding"], found["restating"]
    if found["returns"] and restating <= STRAY * signed and found["open"] <= STRAY * found["rows"]:
        extract.warn(
            "negative premiums return those of other rows, so the rows are read as signed transactions, and "
            f"their premiums add up. To confirm it, set {extract.setting}.rows: transactions."
        )
        return True
    if found["nested"] > IMMATERIAL * found["rows"]:
        _doubt_types(extract)
    if signed > max(STRAY * restating if found["returns"] else restating, IMMATERIAL * found["rows"]):
        raise extract.doubt(
            f"{signed:,.0f} rows lie within another term of their policy with a small or negative premium, "
            f"as adjustments do. If premiums add up, set {extract.setting}.rows: transactions. If each row "
            "restates the annual premium, set it to periods."
        )
    return False


def _changes(extract: Enquiry, premium: str) -> pd.Series:
    has_ends = "end_date" in extract.reading.present
    return extract.ask("changes", premium=premium, has_ends=has_ends, sample=extract.sample("policy_id"))


def _doubt_undated(extract: Enquiry, measure: str) -> None:
    charged = f"SELECT policy_id FROM {extract.table} WHERE {measure} > 0"
    (returned,) = extract.figures(f"-sum({measure})", f"{measure} < 0 AND policy_id IN ({charged})")
    if returned and returned > IMMATERIAL * (
        total := extract.figures(f"sum({measure})", f"{measure} > 0")[0]
    ):
        raise extract.doubt(
            f"negative values of {extract.header(measure)} take back {returned / total:.1%} of the others, "
            f"as cancellations do. If the rows of a policy and year add up, set {extract.setting}.rows: "
            "transactions. If negative rows are errors, set it to periods."
        )


def _doubt_types(extract: Enquiry) -> None:
    """Without their sign or their type, cancellations would be read as cover."""
    for header in (name for name in extract.unused_headers() if fit(name, "transaction_type")):
        also = extract.read_also([Column("code", header, "text", extract.setting, may_be_absent=True)])
        codes = extract.reading.db.execute(
            f"SELECT DISTINCT code FROM {also} WHERE code IS NOT NULL"
        ).fetchall()
        if {kind_of(code, KINDS) for (code,) in codes} & {"cancellation", "void"}:
            raise extract.doubt(
                f'"{header}" marks some rows as cancellations. Name it as '
                f"{extract.setting}.columns.transaction_type or, if each row is a period of cover, set "
                f"{extract.setting}.rows: periods."
            )


def net_by_year(extract: Enquiry, source: ContractsInput, money: Sequence[str]) -> None:
    """Without dates, the signed rows of a policy and year add up on its last positive row."""
    summed = ["exposure", "claim_count", "claim_amount", *money]
    extract.restate("net_by_year", summed=summed, sign="exposure" if source.columns.exposure else "premium")


def place_transactions(
    extract: Enquiry, source: ContractsInput, premium: str, money: Sequence[str], factors: Sequence[str]
) -> PremiumBasis:
    """Afterwards each row runs from the day it takes effect to the end of its term."""
    if source.columns.transaction_type:
        extract.name_kinds(source.levels.get("transaction_type", {}), KINDS)
    extract.restate("place_transactions", premium=premium, has_ends=bool(source.columns.end_date))
    found = _changes(extract, premium)
    is_settled = source.premium_basis is not None
    if found["from_inception"] > max(found["returns"] / 3, IMMATERIAL * found["rows"]) and not is_settled:
        _doubt_start(extract, found["from_inception"])
    basis = source.premium_basis or _usual_basis(extract, found.to_dict())
    if basis != "annual":
        # Some systems write a refund without its sign.
        flipped = ", ".join(f"{name} = -abs({name})" for name in money)
        extract.update(flipped, f"_type IN ('cancellation', 'void') AND {premium} > 0")
    changes = f"({premium} < 0 OR _type NOT IN ('new', 'renewal'))"
    names = list(map(identifier, factors))
    blanks = (
        extract.figures(", ".join(f"count(*) > count({name})" for name in names), changes) if names else ()
    )
    if gappy := [name for name, blank in zip(names, blanks, strict=True) if blank]:
        extract.restate("carry_factors", columns=gappy, premium=premium)
    return basis if basis in ("annual", "annual_change") else "written"


def _doubt_start(extract: Enquiry, rows: float) -> None:
    cure = f"{extract.setting}.columns.start_date"
    text = f"{rows:,.0f} rows return part of a premium from the first day of its term"
    for header in sorted(extract.unused_headers(), key=lambda name: -fit(name, "effective_date")):
        if fit(header, "effective_date") or _DAY_WORDS & set(words(header)):
            raise extract.doubt(
                f'{text}. If "{header}" is the day on which each takes effect, name it as {cure}. If they '
                f"do take effect on the first day, set {extract.setting}.premium_basis: written."
            )
    extract.warn(f"{text}. If they took effect later, exposure is too high: {cure} must be that day.")


def _usual_basis(extract: Enquiry, found: dict) -> PremiumBasis:
    cure = f"{extract.setting}.premium_basis"
    if found["whole_returns"] > max(found["pro_rata"], found["returns"] / 2):
        signed = found["unsigned"] <= found["returns"] / 2
        raise extract.doubt(
            f"{found['whole_returns']:,.0f} rows end a term early and carry its whole annual premium, not "
            f"the part still to run. Set {cure}: "
            + (
                "annual_change if rows give the change in annual premium"
                if signed
                else "annual if each row states the annual premium"
            )
            + ", or written if the whole premium was returned."
        )
    if found["level_adjustments"] > max(found["adding"], IMMATERIAL * found["rows"]):
        raise extract.doubt(
            f"{found['level_adjustments']:,.0f} adjustments carry about a whole year's premium. Set {cure}: "
            "annual if each states the new annual premium, or written if it is an additional premium."
        )
    return "written"
