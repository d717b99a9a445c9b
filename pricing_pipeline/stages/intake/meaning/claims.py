"""Restates an extract of claims in the pipeline's conventions, and says what its money is."""

from dataclasses import dataclass

from pricing_pipeline.reading import Column
from pricing_pipeline.stages.intake.claim_settings import CLAIM_TRANSACTIONS, MONEY, Basis, ClaimsInput, Money
from pricing_pipeline.stages.intake.findings import Findings
from pricing_pipeline.stages.intake.headers import fit
from pricing_pipeline.stages.intake.meaning import dates
from pricing_pipeline.stages.intake.meaning.claim_money import basis_of
from pricing_pipeline.stages.intake.meaning.claim_repeats import tell_rows_apart
from pricing_pipeline.stages.intake.meaning.extracts import Enquiry

KINDS = {
    "payment": "pay paid pmt pymt indemnity expense fee settlement losspayment reglement paiement",
    "reserve": "res rsv outstanding os estimate casereserve reservechange reservemovement provision",
    "recovery": "rec recov recovered recoveries salvage subrogation recours",
}
MATERIAL_RESERVES, OFTEN = 0.02, 0.2


@dataclass(frozen=True)
class ClaimMeaning:
    bases: dict[Money, Basis]
    """For each kind of money that the rows hold."""
    is_history: bool
    """Whether a row's cost depends on its claim's earlier rows."""
    is_newest_first: bool


def understand_claims(extract: Enquiry, source: ClaimsInput) -> ClaimMeaning:
    roles = source.columns
    days = ["loss_date", "valuation_date"]
    dates.blank_dates(extract, days, source.no_date or [], days)
    dates.find_dummies(extract, "loss_date")
    held = [role for role in MONEY if getattr(roles, role)]
    if not held:
        return ClaimMeaning({}, is_history=False, is_newest_first=False)
    extract.multiply(held, source.scale)
    extract.multiply(["deductible"], source.scale)
    if len(held) > 1:
        for role in (role for role in held if not extract.figures(f"count({role})")[0]):
            extract.warn(f"{extract.header(role)} is blank on every row, and counts as nothing.")
        extract.reading.set_aside("the row has no amount", f"coalesce({', '.join(held)}) IS NULL")
    if roles.transaction_type:
        extract.name_kinds(source.levels.get("transaction_type", {}), KINDS)
        extract.update(
            ", ".join(f"{r} = if(_type = '{k}', amount, NULL)" for k, r in CLAIM_TRANSACTIONS.items())
        )
        held = [role for role in MONEY[1:] if extract.figures(f"count({role})")[0]]
    _make_positive(extract, held)
    alike = tell_rows_apart(extract, source)
    bases: dict[Money, Basis] = {}
    for role in held:
        bases[role] = basis_of(extract, source, role, bases.get("paid"), roles.transaction_date or alike.day)
    if alike.doubt and "movement" in bases.values():
        raise alike.doubt
    usual = "level" if roles.valuation_date else "movement"
    is_history = bool(roles.transaction_date) or any(basis != usual for basis in bases.values())
    is_newest_first = bool(roles.transaction_date) and bool(extract.ask("claim_order")["is_newest_first"])
    return ClaimMeaning(bases, is_history, is_newest_first)


def _make_positive(extract: Enquiry, held: list[Money]) -> None:
    """A ledger writes money going out as negative, and recoveries come with either sign."""
    for role in held:
        below, above = extract.figures(f"count(*) FILTER ({role} < 0), count(*) FILTER ({role} > 0)")
        if below > (above if role == "recovered" else max(10 * above, 10)):
            extract.multiply([role], -1)
            if role != "recovered":
                extract.warn(f"{role} is negative on {below:,} rows, as in a ledger, so its sign is turned.")


def judge_reserves_left_out(extract: Enquiry, source: ClaimsInput, findings: Findings) -> None:
    """Payments that nothing develops leave the open claims' reserves out of the price."""
    roles = source.columns
    if roles.outstanding or roles.dated_by or bool(roles.paid) == bool(roles.amount):
        return
    for header in (name for name in extract.unused_headers() if fit(name, "outstanding")):
        also = extract.read_also([Column("reserve", header, "number", extract.setting, may_be_absent=True)])
        [(share, exceeds)] = extract.reading.db.execute(
            "SELECT sum(reserve) * $scale / sum(cost), avg((reserve * $scale > cost + 1)::INTEGER) FILTER "
            f"(reserve > 0) FROM (SELECT _file, _line, coalesce(paid, amount) AS cost FROM {extract.table} "
            f"WHERE _reason IS NULL) JOIN {also} USING (_file, _line)",
            {"scale": source.scale},
        ).fetchall()
        # A whole cost is seldom less than its own reserve.
        if share and share > 0 and (roles.paid or fit(roles.amount or "", "paid") or exceeds > OFTEN):
            findings.report(
                "money",
                f'{extract.title}: the cost is only what was paid, and "{header}" would add {share:.1%}. In '
                f"place of amount, name both under {extract.setting}.columns, as paid and outstanding.",
                material=share > MATERIAL_RESERVES,
            )
