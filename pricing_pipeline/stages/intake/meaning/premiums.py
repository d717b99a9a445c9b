"""Whether a period's premium is for a year, or only for the days that it covers."""

from collections.abc import Sequence

from pricing_pipeline.stages.intake.meaning.extracts import Enquiry
from pricing_pipeline.stages.intake.meaning.units import slope_sql

STOPS_AT = 0.01
"""The share of the earned premium that may be at stake before the run stops."""
BASES = {
    "term": "is for each row's own term, whatever its length",
    "written": "is already net of cancellations",
    "earned": "is already earned: it is for each row's exposure",
}


def doubt_premium_basis(extract: Enquiry, offset: int, bases: Sequence[str]) -> None:
    """An annual premium does not depend on how long its row lasts. Needs the view `contract_rows`."""
    fits: list[tuple[float, int, str, float]] = []
    for basis in bases:
        slope, error, spread, change = _fit(extract, offset, basis)
        if slope > 0.7 and slope - 3 * error > 0.4:
            fits.append((round(spread, 6), len(fits), basis, change))
    if not fits:
        return
    *_, basis, change = min(fits)
    text = (
        f"the premium is in proportion to the time covered, so it seems that it {BASES[basis]}. Read so, the "
        f"earned premium changes by {change:+.1%}. Set {extract.setting}.premium_basis to {basis}, or to "
        "annual if it is a yearly rate."
    )
    if abs(change) > STOPS_AT:
        raise extract.doubt(text)
    extract.warn(text)


def doubt_written_premiums(extract: Enquiry, offset: int) -> None:
    """A few signed rows in a file of annual premiums must not make every short row a written premium."""
    slope, error, _, change = _fit(extract, offset, "written", "_key NOT IN (SELECT _key FROM term_rows)")
    if slope < 0.3 and slope + 3 * error < 0.6 and abs(change) > STOPS_AT:
        raise extract.doubt(
            "some rows are signed transactions, but short periods carry as much premium as whole years. Set "
            f"{extract.setting}.premium_basis: annual_change if premiums are yearly rates, or written if "
            "each is what was charged for its days."
        )


def _fit(extract: Enquiry, offset: int, basis: str, among: str = "true") -> list[float]:
    found = extract.ask(
        "premium_shares",
        basis=basis,
        offset=offset,
        rows=extract.reading.files[-1].rows.stop,
        sample=f"{extract.sample('policy_id')} AND {among}",
        slope=slope_sql("ln(paid)", "ln(share)"),
    )
    return found.astype(float).tolist()
