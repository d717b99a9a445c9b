"""Dummy dates, and end dates that are the first day without cover."""

from collections.abc import Sequence
from datetime import date

from pricing_pipeline.stages.intake.contract_settings import ContractsInput
from pricing_pipeline.stages.intake.meaning.extracts import Enquiry

FEWEST_DUMMIES = 3
DAYS_APART = 15 * 365
"""A new year's day or eve that lies this far from the rest of the book is no real date."""
TELLING_SHARE = 0.05
OVERWHELMING = 4


def blank_dates(
    extract: Enquiry, columns: Sequence[str], days: Sequence[date], required: Sequence[str]
) -> None:
    listed = ", ".join(f"DATE '{day}'" for day in days)
    for column in (name for name in columns if days and name in extract.reading.present):
        if column in required:
            reason = f"{extract.header(column)} is a dummy date"
            extract.reading.set_aside(reason, f"{column} IN ({listed})", column)
        extract.update(f"{column} = NULL", f"{column} IN ({listed})")


def find_dummies(extract: Enquiry, start: str, ends: Sequence[str] = ()) -> None:
    """A day that many rows share, and that cannot be what its column says."""
    for column in (name for name in (start, *ends) if name in extract.reading.present):
        found = extract.ask(
            "dummy_dates", column=column, start=start, fewest=FEWEST_DUMMIES, days_apart=DAYS_APART
        )
        days = [date.fromisoformat(day) for day in found["days"].split()]
        blank_dates(extract, [column], days, [start])
        if days:
            extract.warn(
                f"{extract.header(column)} is {' or '.join(map(str, days))} on {found['rows']:,.0f} rows, "
                f"which is taken for a blank. To confirm it, list it in {extract.setting}.no_date."
            )


def make_ends_inclusive(extract: Enquiry, source: ContractsInput) -> None:
    """A term of whole months ends on the eve of its anniversary, unless end dates are exclusive."""
    if not source.columns.end_date or source.end_dates == "inclusive":
        return
    where, what = "true", "end dates are"
    if source.end_dates is None:
        found = extract.ask("end_dates")
        if found["exclusive"] <= max(OVERWHELMING * found["inclusive"], TELLING_SHARE * found["rows"]):
            if found["anniversaries"] < max(TELLING_SHARE * found["rows"], FEWEST_DUMMIES):
                return
            # Two systems' rows in one file.
            where = "strftime(end_date, '%m-%d') = strftime(start_date, '%m-%d') AND end_date > start_date"
            what = f"{found['anniversaries']:,.0f} terms end on their anniversary, which is"
        extract.note(
            f"{what} taken as the first day without cover, as in a term from 1 January to 1 January. If that "
            f"day is covered, set {extract.setting}.end_dates: inclusive."
        )
    extract.reading.db.execute(
        f"UPDATE {extract.table} SET end_date = end_date - 1, _exclusive = true WHERE {where}"
    )
