"""Whether the money on a claim's rows moves its total, or states it."""

from dataclasses import dataclass

from pricing_pipeline.report.formats import whole
from pricing_pipeline.stages.intake.claim_settings import Basis, ClaimsInput, Money
from pricing_pipeline.stages.intake.headers import fit, words
from pricing_pipeline.stages.intake.meaning.extracts import Enquiry

ENOUGH_STEPS = 20
IMMATERIAL = 0.01
_RUNNING = frozenset({"cum", "cumul", "cumulative", "cumule", "date", "total", "ptd"})


@dataclass(frozen=True)
class Course:
    """How a column goes from one row of a claim to the next. The shares are of the steps from above zero."""

    steps: float
    falls: float
    rises: float
    halves: float
    ends: float
    """To zero."""
    negative: float
    close: float
    """Among the changes, those within about a third."""
    as_movements: float
    as_levels: float
    peak: float

    @property
    def matters(self) -> bool:
        return abs(self.as_movements - self.as_levels) > IMMATERIAL * abs(self.as_levels)

    @property
    def only_grows(self) -> bool:
        return self.steps >= ENOUGH_STEPS and self.falls <= 0.03 and self.rises >= 0.2


def course_of(extract: Enquiry, role: Money) -> Course:
    return Course(**extract.ask("claim_course", column=role, sample=extract.sample("claim_id")).astype(float))


def basis_of(
    extract: Enquiry, source: ClaimsInput, role: Money, paid: Basis | None, day: str | None
) -> Basis:
    """`paid` is the basis already found for payments, which recoveries follow. `day` dates the rows."""
    roles = source.columns
    usual: Basis = "level" if roles.valuation_date else "movement"
    if role in source.basis or not roles.claim_id:
        return source.basis.get(role, usual)
    if roles.transaction_type and role != "outstanding":
        return usual
    if role == "recovered" and paid:
        return paid
    course = course_of(extract, role)
    header = " ".join(extract.header("amount" if roles.transaction_type else role).split('"')).strip()
    found: Basis | None
    is_plain = not {"incurred", *_RUNNING} & set(words(header))
    if role == "amount" and is_plain and not roles.valuation_date and fit(day or "", "payment_date"):
        found = "movement"
    elif roles.valuation_date:
        found = _in_snapshots(course, role)
    elif roles.transaction_date or role == "outstanding":
        found = _in_transactions(course, role, header, source)
    else:
        restated = bool(day) and not fit(header, "paid") and course.negative < 0.02
        restated &= "incurred" in words(header) or (course.steps >= ENOUGH_STEPS and course.close > 0.55)
        found = None if restated or (course.only_grows and course.rises > 0.5) else usual
    if found is None and course.matters:
        raise extract.doubt(
            f'"{header}" could be a movement, which adds to the earlier rows of its claim, or a level, which '
            f"replaces them. The first gives {course.as_movements / course.as_levels:,.2f} times the second. "
            if course.as_levels
            else f'"{header}" adds up to {whole(course.as_movements)} as movements, and to 0 as levels. ',
            f"Set {extract.setting}.basis to {{{role}: movement}} or {{{role}: level}}.",
        )
    if found and course.matters and (roles.transaction_date or found != usual):
        meaning = "adds to" if found == "movement" else "replaces"
        extract.note(f"{role} is a {found}: each row {meaning} the earlier rows of its claim.")
    return found or usual


def _in_snapshots(course: Course, role: Money) -> Basis | None:
    """Reserves run off, but neither payments nor a whole book's cost do."""
    if course.steps < ENOUGH_STEPS:
        return "level"
    if role == "outstanding":
        return None if course.negative > 0.1 else "level"
    collapses = course.halves > 0.4 and course.as_levels < course.peak / 2
    return None if collapses or (role == "paid" and course.falls > 0.3) else "level"


def _in_transactions(course: Course, role: Money, header: str, source: ClaimsInput) -> Basis | None:
    roles = source.columns
    if role == "outstanding":
        if course.negative > 0.05:
            return "movement"
        closes = course.negative <= 0.01 and course.ends > 0 and roles.transaction_date
        return "level" if closes else None
    if course.only_grows:
        stands_still = roles.outstanding and course.rises + course.falls < 0.95
        return "level" if stands_still or _RUNNING & set(words(header)) else None
    # A row that changes nothing would be no transaction.
    alone = not (roles.outstanding or (roles.amount and roles.paid))
    if alone and course.rises + course.falls == 0:
        return "movement"
    if role != "amount" or fit(header, "paid"):
        return "movement" if course.falls > 0.2 else None
    return "movement" if course.negative > 0.05 else None
