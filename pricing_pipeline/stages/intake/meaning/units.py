"""The unit of the exposure, rows that are many policies, and claim amounts that are means."""

from pricing_pipeline.stages.intake.contract_settings import ContractsInput
from pricing_pipeline.stages.intake.headers import words
from pricing_pipeline.stages.intake.meaning.extracts import Enquiry

PER_YEAR = {"years": 1, "months": 12, "weeks": 52, "days": 365, "percent": 100}
FULL_YEARS = {12: "months", 52: "weeks", 100: "percent", 360: "days", 364: "days", 365: "days", 366: "days"}
PILE = 0.1
"""In a book of policies, at least this share of the rows have exactly one year."""
LONGER_THAN_A_POLICY = 1.5
MOST_CAPPED = 0.2
MOST_CLAIMS_A_YEAR = 3.0
_NAMED = {"days": "days", "jours": "days", "months": "months", "mois": "months", "weeks": "weeks"}
FEWEST_ROWS = 20
MEANS_STOP_AT = 0.1


def restate_exposure(extract: Enquiry, source: ContractsInput) -> bool:
    """Puts the exposure in years. Returns whether the rows are rating cells."""
    if not source.columns.exposure:
        return source.rows == "cells"
    found = extract.ask("exposures", per_year=PER_YEAR, cap=source.max_exposure)
    unit: str = source.exposure_unit or "years"
    if source.exposure_unit is None and found["rows"]:
        if dated := [name for name in PER_YEAR if found[name] > found["rows"] / 2]:
            unit = dated[0]
            if unit != "years":
                extract.note(f"{extract.header('exposure')} is in {unit}, as the dates show.")
        elif source.rows != "cells":
            _doubt_unit(extract, source, found.to_dict())
    if unit == "days":
        # A whole leap year is one year, as it is when it comes from dates.
        leap = "coalesce(dayofyear(try(make_date(year, 12, 31))) = 366, false) OR exposure = 366"
        extract.update(f"exposure = exposure / if(start_date IS NULL AND ({leap}), 366, 365)")
    else:
        extract.multiply(["exposure"], 1 / PER_YEAR[unit])
    if source.rows is None and not source.columns.policy_id and found["rows"]:
        return bool(found["median"] / PER_YEAR[unit] > LONGER_THAN_A_POLICY)
    return source.rows == "cells"


def _likely_unit(found: dict, *, are_policies: bool) -> str | None:
    """Cells and fleets can look the same, and are told apart by having claims to match."""
    unit, most_claims = None, MOST_CLAIMS_A_YEAR
    is_top = found["high"] <= found["mode"] * 1.02
    if found["at_mode"] >= max((PILE if is_top else 3 * PILE) * found["rows"], 2):
        unit = FULL_YEARS.get(found["mode"])
    if unit is None and found["median"] >= 3:
        most_claims /= 3
        fullest = next((size for size in (12, 52, 100, 366) if found["highest"] <= size), 0)
        are_whole = found["whole"] > 0.95 * found["rows"]
        if are_policies and found["rows"] >= FEWEST_ROWS and found["high"] > 0.95 * fullest > 0:
            unit = FULL_YEARS[fullest]
        elif are_whole and 11 <= found["highest"] <= 5 * 366:
            unit = "months" if fullest == 12 else "days" if found["median"] > 12 else None
    return unit if unit and found["claims"] * PER_YEAR[unit] <= most_claims * found["total"] else None


def unit_in(header: str) -> str | None:
    return next((_NAMED[word] for word in words(header) if word in _NAMED), None)


def _doubt_unit(extract: Enquiry, source: ContractsInput, found: dict) -> None:
    unit = _likely_unit(found, are_policies=bool(source.columns.policy_id))
    if found["median"] > LONGER_THAN_A_POLICY:
        unit = unit_in(source.columns.exposure or "") or unit
    said = (
        f"{extract.header('exposure')} has a median of {found['median']:g} and reaches {found['highest']:g}"
    )
    cure = f"{extract.setting}.exposure_unit"
    if unit:
        raise extract.doubt(
            f"{said}, which looks like {unit}, not years. Set {cure}: {unit}. If a row really holds that "
            "many policy-years, set it to years."
        )
    if found["rows"] >= FEWEST_ROWS and found["capped"] > MOST_CAPPED * found["total"]:
        raise extract.doubt(
            f"{said}, so max_exposure would remove {found['capped'] / found['total']:.0%} of it. Remove "
            f"max_exposure if rows are many policies or years. Otherwise set {cure}, such as days or years."
        )


def restate_claim_amounts(extract: Enquiry, source: ContractsInput) -> None:
    """A total grows with the number of claims, and a mean does not."""
    if not (source.columns.claim_amount and source.columns.claim_count):
        return
    if source.claim_amount_basis == "mean":
        extract.update("claim_amount = claim_amount * claim_count", "claim_count > 1")
    elif source.claim_amount_basis is None and (missed := missed_by_means(extract)):
        text = (
            f"{extract.header('claim_amount')} is no larger on rows with more claims, so it looks like their "
            f"mean, and the losses would then be {missed:.1%} higher. Set "
            f"{extract.setting}.claim_amount_basis to mean, or to total."
        )
        if missed > MEANS_STOP_AT:
            raise extract.doubt(text)
        extract.warn(text)


def missed_by_means(extract: Enquiry) -> float:
    slope, error, missed = extract.figures(
        f"{slope_sql('ln(claim_amount)', 'ln(claim_count)')}, "
        "sum(claim_amount * claim_count) / sum(claim_amount) - 1",
        "claim_amount > 0 AND claim_count > 0",
    )
    return missed if are_means(slope, error) else 0


def are_means(slope: float, error: float | None) -> bool:
    """From the slope of the log amount on the log count, which is 1 for totals."""
    return bool(error and slope < 0.4 and slope + 4 * error < 0.7)


def slope_sql(y: str, x: str) -> str:
    """Two expressions: the least-squares slope, and its standard error, which is null on few rows."""
    residual = f"greatest(regr_syy({y}, {x}) - regr_slope({y}, {x}) * regr_sxy({y}, {x}), 0)"
    known = f"regr_count({y}, {x}) >= {FEWEST_ROWS} AND regr_sxx({y}, {x}) > 1e-6"
    error = f"sqrt({residual} / (regr_count({y}, {x}) - 2) / regr_sxx({y}, {x}))"
    return f"regr_slope({y}, {x}), CASE WHEN {known} THEN {error} END"
