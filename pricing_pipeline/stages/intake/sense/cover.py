"""Claims against cover: time on risk for which no claim can have been recorded."""

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.intake.findings import Findings

FEWEST_EXPECTED = 25
"""Fewer claims than this, expected and absent, could be a quiet year."""
NEARLY_NONE = 0.05
MATERIAL = 0.03
SPREAD_DAYS = 30
STILL_WRITING = pd.Timedelta(days=45)
YEARS_STALE = 25
LONG_ROW, LONGEST_IN_DAYS, RARE = 4, 5 * 366, 0.02


def judge_claim_free(groups: pd.DataFrame, findings: Findings, *, is_developed: bool) -> None:
    """Whole years, or whole extracts, with exposure and next to no claims."""
    for key in ("source", "year"):
        own = groups.groupby(key)[["exposure", "claims"]].sum()
        if len(own) < 2 or not own["claims"].any():
            continue
        rates = own["claims"] / own["exposure"]
        # The rate at which the typical claim's group has claims.
        ranked = own.loc[rates.sort_values().index]
        usual = rates[ranked.index[(ranked["claims"].cumsum() >= ranked["claims"].sum() / 2).argmax()]]
        # Extracts may be different lines of business, with frequencies far apart.
        bare = own[rates < NEARLY_NONE * usual] if key == "year" else own[own["claims"] == 0]
        if key == "year" and is_developed:
            bare = bare[(bare.index < own.index.max()) | (bare["claims"] == 0)]
        expected, share = usual * bare["exposure"].sum(), bare["exposure"].sum() / own["exposure"].sum()
        if expected >= FEWEST_EXPECTED:
            names = _years(bare.index) if key == "year" else ", ".join(bare.index)
            findings.report(
                "claim_free",
                f"The contracts of {names} hold {share:.0%} of the exposure and {bare['claims'].sum():,} "
                f"claims, where the others would give {expected:,.0f}, so the price would be too low. Add "
                "their claims, or "
                f"{_cure(own.index, bare.index) if key == 'year' else 'remove those contracts'}.",
                material=share > MATERIAL,
            )


def _years(years: pd.Index) -> str:
    if len(years) > 2 and years.max() - years.min() == len(years) - 1:
        return f"{years.min():.0f} to {years.max():.0f}"
    return ", ".join(f"{year:.0f}" for year in years)


def _cure(years: pd.Index, bare: pd.Index) -> str:
    sound = years.difference(bare)
    scope = [f"year >= {sound.min():.0f}"] if bare.min() < sound.min() else []
    scope += [f"year != {year:.0f}" for year in bare if sound.min() < year < sound.max()]
    cures = [f"leave them out with `scope: [{', '.join(scope)}]`"] if scope else []
    if bare.max() > sound.max():
        cures.append(
            f"set valuation_date to the last day on which claims were recorded, in {sound.max():.0f}"
        )
    return ", and ".join(cures)


def judge_loss_dates(span: pd.Series, findings: Findings, *, is_valued: bool) -> None:
    """Cover that runs on after the last loss, or began before the first, by more than any lull."""
    if span["days"] < SPREAD_DAYS or span["undated"] or pd.isna(span["after"]):
        return
    lull = pd.Timedelta(days=3 * span["longest_gap"] + 7)
    first, last = span["first_loss"], span["last_loss"]

    def is_telling(share: float) -> bool:
        return bool(share > MATERIAL and span["claims"] * share >= FEWEST_EXPECTED * (1 - share))

    if span["last_day"] - last > lull and is_telling(span["after"]):
        # An extract that ends with the claims shows that they were cut off, and not out of season.
        is_cut = abs(span["last_written"] - last) < STILL_WRITING and not is_valued
        findings.report(
            "claim_free",
            f"The last loss is on {last:%Y-%m-%d}, and {span['after']:.0%} of the exposure comes after it, "
            "so the price would be too low. Set valuation_date to the last day on which claims were "
            "recorded.",
            material=is_cut or span["after"] > 1 / 3,
        )
    if first - span["first_day"] > lull and is_telling(span["before"]):
        year = first.year + (first.dayofyear > SPREAD_DAYS)
        findings.report(
            "claim_free",
            f"The first loss is on {first:%Y-%m-%d}, and {span['before']:.0%} of the exposure comes before "
            "it, so the price would be too low. Add the earlier claims, or keep whole years with `scope: "
            f"[year >= {year}]`.",
            material=span["before"] > 0.1 and span["last_day"].year >= year,
        )


def judge_exposure(title: str, setting: str, median: float, highest: float, frequency: float) -> None:
    """Many years on each policy's row, with few claims to show for them, are a smaller unit."""
    if median >= LONG_ROW and highest <= LONGEST_IN_DAYS and frequency < RARE:
        raise InputError(
            f"{title}: the median row has an exposure of {median:g}, and there are {frequency:.2g} claims "
            f"for each unit of it, so it may not be in years. Set {setting}.exposure_unit to days, weeks, "
            "months or years."
        )


def judge_age(last_year: float, valuation_year: int, findings: Findings) -> None:
    if valuation_year - last_year > YEARS_STALE:
        findings.report(
            "dates",
            f"The contracts end in {last_year:.0f}, and the valuation_date is in {valuation_year}. If the "
            "dates are day counts, set read.date_origin on each input. Otherwise correct the "
            "valuation_date.",
        )
