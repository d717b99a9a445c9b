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


def doubt_premium_basis(extract: Enquiry, offset: int, premium: str, bases: Sequence[str]) -> None:
    """An annual premium does not depend on how long its row lasts. Needs the view `contract_rows`."""
    fits: list[tuple[float, int, str, float]] = []
    for basis in bases:
        found = extract.ask(
            "premium_shares",
            basis=basis,
            offset=offset,
            rows=extract.reading.files[-1].rows.stop,
            premium=premium,
            sample=extract.sample("policy_id"),
            slope=slope_sql("ln(paid)", "ln(share)"),
        )
        slope, error, spread, change = found.astype(float)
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
