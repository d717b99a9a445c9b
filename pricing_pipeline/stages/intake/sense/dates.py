"""An extract's dates against its own years, and against each other."""

from pricing_pipeline.stages.intake.findings import Findings
from pricing_pipeline.stages.intake.meaning.extracts import Enquiry
from pricing_pipeline.warehouse.sql import Connection, Query

FEWEST_ROWS = 10
MOST_OLDER = 0.05
MOST_ASTRAY, MOST_NEVER_BEGUN, MOST_ON_ONE_DAY = 0.2, 0.4, 0.05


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
    days = extract.reading.db.execute(
        f"SELECT _cancel_date, count(*), count(*) FILTER (_cancel_date < start_date) FROM {extract.table} "
        "WHERE _reason LIKE '%before it began' GROUP BY 1 ORDER BY 2 DESC, 1"
    ).fetchall()
    if not days:
        return
    (day, _, early), never = days[0], sum(own[1] for own in days)
    rows = extract.reading.files[-1].rows.stop - 1
    if never >= FEWEST_ROWS and (never > MOST_NEVER_BEGUN * rows or early > MOST_ON_ONE_DAY * rows):
        findings.report(
            "cancellations",
            f"{extract.title}: {never:,} of {rows:,} rows are cancelled before they begin, most often on "
            f"{day}. If that day means that the policy was not cancelled, list it in "
            f"{extract.setting}.no_date.",
        )


def judge_first_transaction(db: Connection, findings: Findings) -> None:
    """Movements that begin long after the first losses lack those claims' early payments."""
    first, old, claims = Query("intake/sense/first_transaction").relation(db).fetchall()[0]
    if old >= max(FEWEST_ROWS, MOST_OLDER * claims):
        findings.report(
            "dates",
            f"claims: the transactions begin on {first}, and {old:,} claims happened over a year before. "
            "What was paid on them until then is missing, so their cost and their development would be "
            f"wrong. Export each claim's whole history, or only the losses from {first}, with their "
            "contracts.",
        )
