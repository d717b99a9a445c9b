"""Whether rows of a claim that look alike are one row twice, or equal payments."""

from dataclasses import dataclass

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import Column
from pricing_pipeline.stages.intake.claim_settings import ClaimsInput
from pricing_pipeline.stages.intake.headers import fit
from pricing_pipeline.stages.intake.meaning.extracts import Enquiry

IMMATERIAL = 0.01
MOST_OTHER_COLUMNS = 60
FEWEST_INSTALMENTS, MOST_REPEATED = 10, 0.1


@dataclass(frozen=True)
class Lookalikes:
    day: str | None = None
    """A column that dates a claim's rows, and that the study does not name."""
    doubt: InputError | None = None
    """What to ask, if the rows add up."""


def tell_rows_apart(extract: Enquiry, source: ClaimsInput) -> Lookalikes:
    """Fills `_apart` from the columns that the study does not name."""
    roles = source.columns
    if source.repeats == "each":
        extract.update("_apart = _row::VARCHAR")
    if not roles.claim_id:
        return Lookalikes()
    found = extract.ask("claim_repeats", also=None, others=[])
    if not found["repeats" if roles.dated_by else "further"]:
        return Lookalikes()
    headers = extract.unused_headers()[:MOST_OTHER_COLUMNS]
    others = {f"other_{n}": header for n, header in enumerate(headers)}
    columns = [Column(name, h, "text", extract.setting, may_be_absent=True) for name, h in others.items()]
    also = extract.read_also(columns) if columns else None
    found = extract.ask("claim_repeats", also=also, others=others) if also else found
    varying = {name: header for name, header in others.items() if found[f"varies_{name}"]}
    for name, header in varying.items() if not (roles.dated_by or source.basis) else ():
        if fit(header, "valuation_date") and found[f"varies_{name}"] > IMMATERIAL * found["claims"]:
            raise extract.doubt(
                f'{found[f"varies_{name}"]:,.0f} claims have rows for several days of "{header}", which '
                "would be added up. If each is the claim as it then stood, name it as "
                f"{extract.setting}.columns.valuation_date. If each is a payment, name it as "
                "transaction_date."
            )
    dated = [name for name, header in varying.items() if fit(header, "transaction_date")]
    doubt = None
    if source.repeats is None:
        numbered = [name for name, header in varying.items() if fit(header, "transaction_id")]
        apart = list(varying) if roles.transaction_date else dated + numbered
        if apart or roles.transaction_date:
            extract.restate(
                "tell_apart", also=also, columns=apart, are_transactions=bool(roles.transaction_date)
            )
        if dated and not roles.dated_by:
            extract.warn(
                f'rows on different days of "{others[dated[0]]}" are separate transactions. To develop '
                f"the claims too, name it as {extract.setting}.columns.transaction_date."
            )
        if not apart and not roles.valuation_date:
            doubt = _doubt_repeats(extract, found.to_dict(), varying)
    return Lookalikes(others[dated[0]] if dated else None, doubt)


def _doubt_repeats(extract: Enquiry, found: dict, varying: dict[str, str]) -> InputError | None:
    """An export that ran twice doubles rows. It does not treble them, or change their other columns."""
    total = abs(found["total"])
    differing = [h for name, h in varying.items() if abs(found[f"splits_{name}"]) > IMMATERIAL * total]
    instalments = found["thrice"] >= FEWEST_INSTALMENTS and abs(found["repeated"]) > MOST_REPEATED * total
    if differing or instalments:
        return extract.doubt(
            f"{found['repeats']:,.0f} rows repeat the claim and the amount of another",
            f', but differ in "{differing[0]}"' if differing else "",
            f". If they are equal payments, set {extract.setting}.repeats: each. If they are the same row "
            "again, set it to once.",
        )
    return None
