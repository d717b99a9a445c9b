"""Joins the offers to the tariff and to the proposed premiums."""

import pandas as pd

from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.stages.renewals import costing
from pricing_pipeline.stages.renewals.inputs.files import count
from pricing_pipeline.stages.renewals.settings import Study
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Connection, Query

MOST_CHECKED = 10_000
MATERIAL = 0.02


def term_costs(
    offers: str, tariff: Tariff, trends: pd.DataFrame, study: Study, db: Connection
) -> pd.DataFrame:
    """The `technical_premium` of each offer's term, over the covers that its expiring contract holds.

    An upcoming offer's is trended from the rating period, and a past offer's from its contract's own time.
    """
    upcoming, costs = offers != "renewals", []
    for name, cover in tariff.covers.items():
        offered = {own: costing.offered_column(own) for own in cover.factors if own in study.factors}
        shape = {"offers": offers, "upcoming": upcoming, "columns": cover.columns, "offered": offered}
        rows = Query("renewals/expiring_risks", {"cover": name}, shape).frame(db)
        if rows.empty:
            continue
        cost = (
            cover.rate(costing.renewed_risks(rows, cover, study.ageing))
            .prices["technical_premium"]
            .to_numpy()
        )
        growth = costing.yearly_growth(trends, name)
        if upcoming:
            cost = cost * growth ** costing.years_after(tariff.rating_period, rows)
        else:
            cost = cost * (rows["_then"] * growth ** rows["_years"]).to_numpy()
        costs.append(pd.Series(cost, rows["_offer_id"].to_numpy()))
    totals = pd.concat(costs).groupby(level=0).sum() if costs else pd.Series(dtype=float)
    return pd.DataFrame({"offer_id": totals.index.astype(int), "technical_premium": totals.to_numpy()})


def warn_of_stale_factors(tariff: Tariff, study: Study, db: Connection, log: Log) -> None:
    """Those, such as a bonus, that move at renewal, and that the upcoming offers keep as they were."""
    effects: dict[str, float] = {}
    for name, cover in tariff.covers.items():
        numbers = [
            own for own, factor in study.factors.items() if factor.kind == "numeric" and own in cover.factors
        ]
        if not (factors := [own for own in numbers if own not in study.ageing]):
            continue
        shape = {"columns": cover.columns, "factors": factors}
        rows = Query("renewals/last_changes", {"cover": name, "most": MOST_CHECKED}, shape).frame(db)
        for n, factor in enumerate(factors):
            effect = costing.stale_effect(rows, cover, factor, rows[f"_before_{n}"], rows[f"_updated_{n}"])
            effects[factor] = max(effects.get(factor, 0), effect)
    for factor, effect in effects.items():
        if effect > MATERIAL:
            log.warn(
                f"Upcoming offers are costed at the expiring {factor}, whose changes at the last renewal "
                f"moved a cover's cost by {effect:.0%} on average. Give its new values in the upcoming file, "
                "or list it in ageing.",
                stake=effect,
            )


def noting_uncosted(offers: Query, db: Connection, log: Log) -> Query:
    if uncosted := count(db, f"({offers.text}) WHERE technical_premium IS NULL"):
        log.warn(f"{uncosted:,} offers have no technical premium: the tariff prices no contract of theirs.")
    return offers


def note_proposed(db: Connection, log: Log) -> None:
    offers = count(db, "uncosted_upcoming_renewals")
    proposed = count(
        db, "uncosted_upcoming_renewals JOIN proposed_premiums USING (policy_id) WHERE proposed_premium > 0"
    )
    text = f"{proposed:,} of {offers:,} upcoming offers start from the rate change's proposed premium."
    if proposed == offers:
        log.note(text)
    else:
        log.warn(f"{text} The others are of no policy in force, and keep the premium in their file.")
