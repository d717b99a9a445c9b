"""What must be known about a proposal before it is signed."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from pricing_pipeline.labels import MISSING_LEVEL, PORTFOLIO
from pricing_pipeline.quoting.in_force.bands import band
from pricing_pipeline.quoting.levels import Groups
from pricing_pipeline.quoting.terms import PAIR_SEPARATOR
from pricing_pipeline.report.blocks import FEWEST_SHOWN
from pricing_pipeline.stages.rate_change.dislocation import BY_CHANGE
from pricing_pipeline.stages.rate_change.proposal import Proposal
from pricing_pipeline.stages.rate_change.review import Review
from pricing_pipeline.study.factors import Factor

WELL_BELOW_COST = -0.1
MOST_NAMED = 5
MOST_YEARS_A_ROW = 1.1
LARGEST_QUIET_GAP = 0.02
"""Between two overall changes that a reader would take to be the same."""


def below_cost(levels: pd.DataFrame, dislocation: pd.DataFrame) -> pd.DataFrame:
    """The levels that pay well under their cost's share of the total, the largest shortfall first."""
    others = dislocation[~dislocation["factor"].isin([PORTFOLIO, BY_CHANGE, *levels["factor"]])]
    both = pd.concat([frame for frame in (levels, others) if len(frame)] or [others])
    short = both[(both["policies"] >= FEWEST_SHOWN) & (both["against_cost"] <= WELL_BELOW_COST)]
    order = np.argsort((short["against_cost"] * short["policies"]).to_numpy(), kind="stable")
    columns = ["factor", "level", "policies", "change", "against_cost"]
    return short.iloc[order].drop_duplicates(["factor", "level"])[columns]


def notes(review: Review) -> Iterator[str]:
    policies, paid = review.book.policies, review.book.current.sum()
    if review.estimated:
        yield (
            "The current relativities are estimates from the premiums charged. Give `current_tariff` for "
            "the real ones."
        )
    if rerated := (policies["current_premium"].notna() & ~policies["_charged"]).sum():
        yield (
            f"{rerated:,} policies in force have no premium of their own, and take that of the current "
            "tariff."
        )
    if abs(lag := review.at_todays_rates / paid - 1) >= 0.0005:
        yield (
            f"At today's rates the policies in force would pay {lag:+.1%} against their present premiums. "
            "The overall change and the caps count from the present premiums, so they include that."
        )
    for name, cover in review.offered.covers.items():
        for before, after in zip(review.unsplit.covers[name].terms, cover.terms, strict=True):
            if before.shape != after.shape:
                yield (
                    f"{name}: a selection takes values of {after.name} out of the group that they were "
                    "fitted in. The rest of the group keeps its indicated relativity."
                )


def warnings(
    review: Review,
    proposal: Proposal,
    factors: Mapping[str, Factor],
) -> Iterator[str]:
    book = review.book
    if unknown := len(book) - len(book.current):
        yield (
            f"{unknown:,} of {len(book):,} policies in force have no known premium. They are proposed the "
            "tariff premium with no cap, and count in no total."
        )
    if book.policies["exposure"].clip(lower=1).mean() > MOST_YEARS_A_ROW:
        yield (
            "Many contract rows have over a year of exposure. If a row stands for several policies, the "
            "overall change is not weighted for that: each row counts once."
        )
    if unsigned := len({each.where for each in review.selections if not (each.reason and each.author)}):
        yield f"{unsigned:,} selection{'s have' if unsigned > 1 else ' has'} no reason or no author."
    yield from _mixed_bases(review)
    yield from _about_tables(review, proposal, factors)


def shortfalls(
    review: Review,
    proposal: Proposal,
    figures: Mapping[str, float],
    levels: pd.DataFrame,
    moves: pd.DataFrame,
) -> Iterator[tuple[str, float | None]]:
    """Warnings about money, each with the year's premium in question as a share of the expected losses."""
    book, short = review.book, below_cost(levels, moves)
    losses = book.technical.sum()
    if len(short):
        named = [
            f"{row.factor} {row.level} ({row.against_cost:+.0%})"
            for row in short.head(MOST_NAMED).itertuples()
        ]
        more = f"; and {len(short) - MOST_NAMED} more" if len(short) > MOST_NAMED else ""
        # Levels of different factors share policies, so their shortfalls do not add up.
        sized = short[["factor", "level"]].merge(moves)
        lacking = sized["proposed_premium"] * -sized["against_cost"] / (1 + sized["against_cost"])
        text = (
            "The proposal leaves these levels well below their cost's share of the premium: "
            f"{'; '.join(named)}{more}."
        )
        yield text, lacking.groupby(sized["factor"]).sum().max() / losses if len(sized) else None
    if abs(gap := figures["tariff_change"] - figures["overall_change"]) > LARGEST_QUIET_GAP:
        text = (
            f"To meet {figures['overall_change']:+.1%} under the caps, the tariff itself is set at "
            f"{figures['tariff_change']:+.1%}. New business pays that at once, and the book as the caps "
            "unwind."
        )
        yield text, gap * book.current.sum() / losses
    if proposal.scale < 1 - LARGEST_QUIET_GAP:
        text = (
            f"The proposed base rates allow for {1 - proposal.scale:.0%} less than the indicated losses and "
            "margin. Any policy that pays the tariff, such as new business, falls short by as much."
        )
        yield text, 1 - proposal.scale
    if book.minimum and (under := proposal.proposed < book.minimum).any():
        text = f"The cap on increases keeps {under.sum():,} of the policies below the minimum premium."
        yield text, (book.minimum - proposal.proposed[under]).sum() / losses


def _mixed_bases(review: Review) -> Iterator[str]:
    """One figure means two things if it is set against two base levels."""
    rows: dict[str, dict[str, str]] = {}
    for each in review.selections:
        rows.setdefault(each.where, {})[each.cover] = review.base(each.cover, each.factor)
    for where, bases in rows.items():
        parts = [{base} if band(base) else set(base.split(", ")) for base in bases.values()]
        if not set.intersection(*parts):
            named = "; ".join(f"{base} in {cover}" for cover, base in bases.items())
            yield (
                f"{where}: this relativity is set against different base levels ({named}). Give each cover "
                "its own row, or the factor a base."
            )


def _about_tables(review: Review, proposal: Proposal, factors: Mapping[str, Factor]) -> Iterator[str]:
    for (cover, table), selected in proposal.tables.items():
        terms = review.offered.covers[cover].terms
        if table not in factors:
            continue
        for crossed in (
            term.name for term in terms if term.name != table and table in term.name.split(PAIR_SEPARATOR)
        ):
            yield f"{cover}: the table {crossed} also rates {table}, on top of what is selected for it."
        (levels,) = next(term for term in terms if term.name == table).levels
        order = factors[table].levels or []
        if isinstance(levels, Groups):
            ranked = selected[[levels.positions[value] for value in order if value in levels.positions]]
        else:
            ranked = selected[[label != MISSING_LEVEL for label in levels.labels]]
        direction = factors[table].monotone
        if direction and (np.diff(ranked) * (1 if direction == "increasing" else -1) < -1e-9).any():
            yield (
                f"{cover}: with the selections, {table} is no longer {direction}, as the study says it must "
                "be."
            )
