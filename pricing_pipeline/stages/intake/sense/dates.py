"""An extract's dates against its own years, and against each other."""

from pricing_pipeline.stages.intake.findings import Findings
from pricing_pipeline.stages.intake.meaning.extracts import Enquiry

FEWEST_ROWS = 10
MOST_ASTRAY = 0.2


def judge_years(extract: Enquiry, findings: Findings, first: str, last: str) -> None:
    """An underwriting or a financial year may be one off the dates, and no more."""
    if not {"year", first} <= extract.reading.present:
        return
    astray = f"year < year({first}) - 1 OR year > year({last}) + 1"
    rows, wrong, line = extract.figures(
        f"count(*), count(*) FILTER ({astray}), min(_line) FILTER ({astray})", "year >= 1900"
    )
    if wrong >= max(FEWEST_ROWS, MOST_ASTRAY * rows):
        year, day = extract.figures(f"min(year), min({first})", f"_line = {line}")
        findings.report(
            "dates",
            f"{extract.title}: {extract.header('year')} and {extract.header(first)} disagree on {wrong:,} of "
            f"{rows:,} rows, as on line {line:,}: {year} and {day}. Under {extract.setting}.columns, name "
            f"only the one that is right. If the dates are misread, set {extract.setting}.read.date_origin "
            "or date_format.",
        )


def judge_cancellations(extract: Enquiry, findings: Findings) -> None:
    """Such rows are no fault one by one, so no limit on rows set aside would stop them."""
    if "_cancel_date" not in extract.reading.present:
        return
    rows, never, day = extract.reading.db.execute(
        "SELECT count(*), count(*) FILTER (_reason LIKE '%before it began'), "
        "mode(_cancel_date ORDER BY _cancel_date) FILTER (_reason LIKE '%before it began') FROM "
        f"{extract.table}"
    ).fetchall()[0]
    if never >= max(FEWEST_ROWS, 2 * MOST_ASTRAY * rows):
        findings.report(
            "cancellations",
            f"{extract.title}: {never:,} of {rows:,} rows are cancelled before they begin, most often on "
            f"{day}. If that day means that the policy was not cancelled, list it in "
            f"{extract.setting}.no_date.",
        )
