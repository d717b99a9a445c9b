"""Each offer's own terms: the bounds on its price, and the share of that price the insurer keeps."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting.commercial import Commercial
from pricing_pipeline.stages.optimisation.settings import Caps, LevelCaps, Optimisation, Rounding
from pricing_pipeline.stages.optimisation.solvers import kernels
from pricing_pipeline.stages.optimisation.solvers.book import DOWN, UP

ASSUMED_COST_ERROR = 0.05
# So that a few odd offers do not stand for a range that nobody else was offered.
UNSEEN_TAIL = 0.005
NEEDED = ["offered_premium", "technical_premium", "elasticity"]


@dataclass(frozen=True)
class Terms:
    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Range:
    """Limits on the price over the current premium. They stop an offer from moving out, and force none in."""

    reason: str
    lowest: float
    highest: float


def observed_range(past_changes: pd.Series) -> list[Range]:
    """`past_changes` are the offered over the current premiums of past offers."""
    if past_changes.isna().all():
        return []
    return [Range("observed_changes", *past_changes.quantile([UNSEEN_TAIL, 1 - UNSEEN_TAIL]))]


def lattice_of(rounding: Rounding) -> kernels.Lattice:
    step, ending = (float(round(amount * kernels.CENTS)) for amount in (rounding.step, rounding.ending))
    return step, ending, float(rounding.round_number or 0), float(rounding.round_number_margin)


def obstacle(offers: pd.DataFrame) -> str | None:
    """Why none of the offers can be optimised, if that is so."""
    if offers.empty:
        return "there is none to price."
    if offers["elasticity"].isna().all():
        return "there is no usable elasticity. Run a price test, or supply demand.assumed."
    if offers[NEEDED].isna().any(axis=1).all():
        return "none has a technical premium. Name its column, or add contracts and claims to fit a tariff."
    return None


def offer_terms(
    offers: pd.DataFrame,
    factors: pd.DataFrame,
    settings: Optimisation,
    commercial: Commercial | None,
    ranges: Sequence[Range] = (),
) -> Terms:
    """`offers` and `factors` have the same rows. An offer that cannot be optimised keeps its row."""
    commercial = commercial or Commercial()
    terms = Terms(offers.drop(columns=["source", "all_or_none_lapsed"]))
    frame = terms.frame
    frame["base_premium"] = frame[settings.relative_to].fillna(frame["offered_premium"])
    if lacking := (frame[settings.relative_to].isna() & frame["offered_premium"].notna()).sum():
        terms.warnings.append(f"{lacking:,} offers have no current premium: their bounds follow the offer.")
    commission = offers["source"].map(commercial.commission_by_source).astype(float)
    expenses = commercial.variable_expense + commission.fillna(commercial.commission)
    if settings.variable_expenses is not None:
        expenses[:] = settings.variable_expenses
    frame["net_share"] = (1 - expenses) / commercial.tax_in_premiums
    frame["tax_divisor"] = commercial.tax_in_premiums
    # The minimum premium stops a cut. It forces no rise on an offer that is already below it.
    minimum = np.minimum(commercial.minimum_premium * commercial.tax_in_premiums, frame["base_premium"])
    _set_bounds(terms, _caps(factors, settings, terms.warnings), minimum, settings)
    _narrow(terms, ranges, offers["all_or_none_lapsed"].eq(True), settings)
    _set_cost_errors(terms, settings.cost_uncertainty)
    gaps = frame[NEEDED].isna()
    frame["left_out"] = np.select([gaps[name] for name in gaps], [f"no_{name}" for name in gaps], None)  # type: ignore[call-overload]
    for cause, count in frame["left_out"].value_counts().sort_index().items():
        terms.warnings.append(
            f"{count:,} of {len(frame):,} offers have {cause.replace('_', ' ')}. They are not optimised: "
            "they stay as near the offered premium as their bounds allow, and count in no total."
        )
    return terms


def _caps(factors: pd.DataFrame, settings: Optimisation, warnings: list[str]) -> pd.DataFrame:
    """Each offer's four caps, infinite where there is none."""
    caps = pd.DataFrame(np.nan, index=factors.index, columns=list(Caps.model_fields))
    for position, rule in enumerate(settings.by_level):
        chosen = _selected(factors[rule.factor], rule, f"optimisation.by_level.{position}", warnings)
        for name in caps:
            if (cap := getattr(rule, name)) is not None:
                caps.loc[chosen, name] = np.fmin(caps.loc[chosen, name], cap)
    given = {name: cap for name in caps if (cap := getattr(settings, name)) is not None}
    return caps.fillna(given).fillna(np.inf)


def _selected(values: pd.Series, rule: LevelCaps, key: str, warnings: list[str]) -> pd.Series:
    if rule.levels is None:
        low = -np.inf if rule.at_least is None else rule.at_least
        return values.between(low, np.inf if rule.below is None else rule.below, inclusive="left")
    levels = values.fillna(MISSING_LEVEL)
    present = sorted(levels.unique())
    for level in rule.levels:
        if level not in present:
            warnings.append(f'{key}: no offer has the level "{level}".{did_you_mean(level, present)}')
    return levels.isin(rule.levels)


def _set_bounds(terms: Terms, caps: pd.DataFrame, minimum: pd.Series, settings: Optimisation) -> None:
    frame, base = terms.frame, terms.frame["base_premium"]
    floors = pd.DataFrame(
        {
            "floor_premium": frame["floor_premium"].fillna(0),
            "max_decrease": base * (1 - caps["max_decrease"]),
            "max_decrease_amount": base - caps["max_decrease_amount"],
            "minimum_premium": minimum,
        }
    ).fillna(0)
    ceilings = pd.DataFrame(
        {
            "ceiling_premium": frame["ceiling_premium"],
            "max_increase": base * (1 + caps["max_increase"]),
            "max_increase_amount": base + caps["max_increase_amount"],
        }
    ).fillna(np.inf)
    frame["lowest_reason"] = floors.columns[floors.to_numpy().argmax(axis=1)]
    frame["highest_reason"] = ceilings.columns[ceilings.to_numpy().argmin(axis=1)]
    frame["max_increase"] = caps["max_increase"]
    frame["max_increase_amount"] = caps["max_increase_amount"].replace(np.inf, np.nan)
    known = base.notna()
    floor, ceiling = floors.max(axis=1)[known], ceilings.min(axis=1)[known]
    start = base[known].to_numpy(copy=True)
    band, lattice = start * settings.dead_band, lattice_of(settings.rounding)
    hold = _holdable(start, lattice)
    for name, bound, way in (("lowest", floor, UP), ("highest", ceiling, DOWN)):
        prices = bound.to_numpy(copy=True)
        kernels.snap(prices, way, start, band, hold, lattice)
        frame[name] = pd.Series(prices, index=bound.index)
    frame["hold"] = pd.Series(hold, index=floor.index)
    _refuse_empty_ranges(frame[known].assign(floor=floor, ceiling=ceiling))


def _narrow(terms: Terms, ranges: Sequence[Range], held: pd.Series, settings: Optimisation) -> None:
    """The rules that only keep an offer nearer its baseline. They yield to the bounds, so never conflict."""
    frame = terms.frame
    offered, current = frame["offered_premium"], frame["current_premium"]
    rules = [(own.reason, current * own.lowest, current * own.highest) for own in ranges]
    if not settings.cuts_below_cost:
        rules.append(("cost", frame["technical_premium"] / frame["net_share"], offered * np.inf))
    rules.append(("all_or_none_lapsed", offered.where(held), offered.where(held)))
    base, hold = frame["base_premium"].to_numpy(), frame["hold"].to_numpy()

    def allowed(prices: pd.Series, way: float) -> pd.Series:
        known = np.isfinite(prices.to_numpy()) & ~np.isnan(base)
        found = prices.to_numpy()[known]
        band = base[known] * settings.dead_band
        kernels.snap(found, way, base[known], band, hold[known], lattice_of(settings.rounding))
        return pd.Series(found, prices.index[known]).reindex(prices.index)

    for reason, floor, ceiling in rules:
        lowest = np.minimum(allowed(np.minimum(floor, offered), UP), frame["highest"])
        frame.loc[lowest > frame["lowest"], "lowest_reason"] = reason
        frame["lowest"] = np.fmax(frame["lowest"], lowest)
        highest = np.maximum(allowed(np.maximum(ceiling, offered), DOWN), frame["lowest"])
        frame.loc[highest < frame["highest"], "highest_reason"] = reason
        frame["highest"] = np.fmin(frame["highest"], highest)
    if held.any():
        frame.loc[held & (frame["highest"] == offered), "highest_reason"] = "all_or_none_lapsed"
        terms.notes.append(
            f"{held.sum():,} offers are in a level in which all or none lapsed. They keep their baseline."
        )


def _holdable(base: np.ndarray, lattice: kernels.Lattice) -> np.ndarray:
    """The base where the rounding rules allow it, else NaN. A fraction of a cent breaks no rule."""
    to_the_cent = base.round(2)
    allowed = to_the_cent.copy()
    kernels.snap(allowed, UP, base, np.zeros(len(base)), np.full(len(base), np.nan), lattice)
    return np.where(allowed == to_the_cent, base, np.nan)


def _refuse_empty_ranges(frame: pd.DataFrame) -> None:
    stuck = frame[frame["lowest"] > frame["highest"]]
    if stuck.empty:
        return
    worst = stuck.loc[(stuck["floor"] / stuck["ceiling"]).idxmax()]
    if worst["floor"] <= worst["ceiling"]:
        cure = "The dead band and the rounding leave no price between them. Loosen one, or widen the bounds."
    else:
        reach = worst["ceiling" if worst["highest_reason"] == "ceiling_premium" else "floor"]
        cure = f"It needs a change of {reach / worst['base_premium'] - 1:+.2%}. Loosen one of the two."
    raise InputError(
        f"Infeasible: {len(stuck):,} offers have no allowed price, so no prices were set. The worst is "
        f'policy "{worst["policy_id"]}": {worst["lowest_reason"]} asks for at least {worst["floor"]:,.2f}, '
        f"and {worst['highest_reason']} for at most {worst['ceiling']:,.2f}. {cure}"
    )


def _set_cost_errors(terms: Terms, given: float | None) -> None:
    frame = terms.frame
    if given is not None:
        frame["cost_error"] = given
    elif frame["cost_error"].isna().all():
        frame["cost_error"] = ASSUMED_COST_ERROR
        terms.notes.append(
            "The technical premiums have no interval, so each is assumed right to within "
            f"{ASSUMED_COST_ERROR:.0%}. Set optimisation.cost_uncertainty to change that."
        )
    else:
        frame["cost_error"] = frame["cost_error"].fillna(frame["cost_error"].median())
