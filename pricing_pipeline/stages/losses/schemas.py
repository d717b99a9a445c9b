"""The tables of the losses stage."""

from datetime import date

import pandas as pd
import pandera.pandas as pa

from pricing_pipeline.quoting.claim_sizes import ClaimSizes
from pricing_pipeline.warehouse.schema import Table

YEARS_BACK_TESTED = 5
STRAY_YEAR = 0.05
_SEGMENT = "The triangle's name: the user's, or the cover and any level."
_ORIGIN = "The period of the losses. From snapshots, the year in which its twelve months end."


class Triangles(Table):
    """One row per segment, origin and age that is known. Amounts are not indexed."""

    segment: str = pa.Field(description=_SEGMENT)
    origin: int = pa.Field(description=_ORIGIN)
    age: int = pa.Field(description="The development age. From snapshots, 1 at the end of the origin year.")
    cumulative: float = pa.Field(nullable=True, description="The cumulative amount.")
    count: float = pa.Field(nullable=True, description="The cumulative number of claims, where known.")

    class Config:
        unique = ["segment", "origin", "age"]


class LatestDiagonal(Table):
    """One row per segment and origin: where it stands now."""

    segment: str = pa.Field(description=_SEGMENT)
    origin: int = pa.Field(description=_ORIGIN)
    age: int = pa.Field(description="The age of the latest amount.")
    latest: float = pa.Field(description="The latest cumulative amount.")
    latest_count: float = pa.Field(nullable=True, description="The number of claims so far, where known.")
    premium: float = pa.Field(nullable=True, description="The earned premium, where known.")
    exposure: float = pa.Field(nullable=True, description="The time on risk in years, where known.")

    class Config:
        unique = ["segment", "origin"]


class OriginPeriods(Table):
    """One row per origin of the triangles that were given."""

    origin: int = pa.Field(unique=True, description=_ORIGIN)
    first_day: date = pa.Field(nullable=True, description="Its first day of loss, where the label gives it.")
    last_day: date = pa.Field(nullable=True, description="Its last.")


class DevelopmentFactors(Table):
    """One row per segment and age."""

    segment: str = pa.Field(description=_SEGMENT)
    age: int = pa.Field(description="The age at which the factor starts.")
    factor: float = pa.Field(description="From this age to the next; at the last age, the tail.")
    to_ultimate: float = pa.Field(description="From this age to ultimate.")
    origins: int = pa.Field(ge=0, description="The number of origins that the factor was learnt from.")
    sigma: float = pa.Field(nullable=True, ge=0, description="Mack's sigma, where it can be estimated.")
    count_factor: float = pa.Field(nullable=True, description="As `factor`, for the number of claims.")
    count_to_ultimate: float = pa.Field(nullable=True, description="As `to_ultimate`, for that number.")

    class Config:
        unique = ["segment", "age"]


class Reserves(Table):
    """One row per segment and origin. Amounts are not indexed."""

    segment: str = pa.Field(description=_SEGMENT)
    origin: int = pa.Field(description=_ORIGIN)
    age: int = pa.Field(description="The age of the latest amount.")
    latest: float = pa.Field(description="The latest cumulative amount.")
    ultimate: float = pa.Field(description="The projected final cost.")
    reserve: float = pa.Field(description="The ultimate less the latest amount.")
    std_error: float = pa.Field(
        nullable=True, ge=0, description="Mack's standard error of the chain-ladder reserve, where it exists."
    )
    method: str = pa.Field(isin=["chain_ladder", "bornhuetter_ferguson"], description="What gave `ultimate`.")
    to_ultimate: float = pa.Field(description="The chain-ladder factor at this age.")
    latest_count: float = pa.Field(nullable=True, description="The number of claims so far, where known.")
    count_to_ultimate: float = pa.Field(nullable=True, description="The chain-ladder factor of that number.")
    ultimate_count: float = pa.Field(nullable=True, description="The number of claims, with late reports.")
    premium: float = pa.Field(nullable=True, description="The earned premium, where known.")

    class Config:
        unique = ["segment", "origin"]


class PaidTriangles(Table):
    """One row per segment, origin and age: what was paid of the amounts in `triangles`."""

    segment: str = pa.Field(description=_SEGMENT)
    origin: int = pa.Field(description=_ORIGIN)
    age: int = pa.Field(description="The development age: 1 at the end of the origin year.")
    cumulative: float = pa.Field(description="The payments so far, net of recoveries.")

    class Config:
        unique = ["segment", "origin", "age"]


class PaidReserves(Table):
    """One row per segment and origin: the chain ladder on payments, as a check on `reserves`."""

    segment: str = pa.Field(description=_SEGMENT)
    origin: int = pa.Field(description=_ORIGIN)
    paid: float = pa.Field(description="The payments so far, net of recoveries.")
    outstanding: float = pa.Field(description="The latest incurred amount, less those payments.")
    paid_ultimate: float = pa.Field(description="The plain chain ladder on payments, with no tail.")
    incurred_ultimate: float = pa.Field(description="The ultimate in `reserves`, which prices use.")

    class Config:
        unique = ["segment", "origin"]


class ReserveTotals(Table):
    """One row per segment, over all its origins."""

    segment: str = pa.Field(unique=True, description=_SEGMENT)
    latest: float = pa.Field(description="The latest cumulative amount.")
    ultimate: float = pa.Field(description="The projected final cost.")
    reserve: float = pa.Field(description="The ultimate less the latest amount.")
    std_error: float = pa.Field(
        nullable=True, ge=0, description="Mack's standard error, allowing for the factors that origins share."
    )


class UltimateLosses(Table):
    """One row per claim and cover, at its ultimate cost. It stands for its share of late reports too."""

    claim_id: str = pa.Field(description="The claim's identifier.")
    contract_id: int = pa.Field(description="The contract row in force.")
    cover: str = pa.Field(description="The cover.")
    year: int = pa.Field(nullable=True, description="The year of the loss, where known.")
    amount: float = pa.Field(description="The cost as read, net of the deductible.")
    development_factor: float = pa.Field(ge=0, description="From that cost to ultimate.")
    development_error: float = pa.Field(
        ge=0, description="The relative standard error of its origin's ultimate."
    )
    index_factor: float = pa.Field(gt=0, description="From the money of the loss year to the target year's.")
    claim_count: float = pa.Field(
        ge=0, description="What it counts for in the frequency: 0 if left out, over 1 for late reports."
    )
    ultimate: float = pa.Field(ge=0, description="Developed and indexed, with recoveries spread.")
    attritional: float = pa.Field(ge=0, description="The part up to the large-loss threshold.")
    excess: float = pa.Field(ge=0, description="The part above the threshold.")
    atypical: float = pa.Field(ge=0, description="The whole ultimate of an atypical claim, else 0.")
    risk_load: float = pa.Field(ge=0, description="Its risk's expected excess, where that is spread by risk.")

    class Config:
        unique = ["claim_id", "cover"]

    @pa.dataframe_check(error="the layers add up to the ultimate")
    @classmethod
    def _layers_add_up(cls, frame: pd.DataFrame) -> pd.Series:
        layers = frame["attritional"] + frame["excess"] + frame["atypical"]
        return (layers - frame["ultimate"]).abs() <= 1e-9 * frame["ultimate"]


class LargeLossThresholds(Table):
    """One row per cover and diagnostic, from training claims. The diagnostic `used` is the one applied."""

    cover: str = pa.Field(description="The cover.")
    diagnostic: str = pa.Field(description="What suggests the threshold; `automatic` is the default rule.")
    threshold: float = pa.Field(nullable=True, gt=0, description="The threshold, if it suggests one.")
    claims_above: int = pa.Field(nullable=True, ge=0, description="The training claims above it.")
    shape: float = pa.Field(nullable=True, description="Its estimate of the tail index: above 0 is heavy.")

    class Config:
        unique = ["cover", "diagnostic"]


class LargeLossLoads(Table):
    """One row per cover whose large losses are spread by risk."""

    cover: str = pa.Field(unique=True, description="The cover.")
    size_factor: str = pa.Field(nullable=True, description="The factor that measures a risk's size.")
    is_sum_insured: bool = pa.Field(description="Whether no claim exceeds it, so that it ends the tail.")
    shape: float = pa.Field(gt=0, description="The shape of the generalised Pareto tail.")
    observed: float = pa.Field(ge=0, description="The losses above the threshold.")
    fitted: float = pa.Field(ge=0, description="What the fitted tail expects of the same claims.")
    credibility: float = pa.Field(ge=0, le=1, description="The weight of `observed`.")
    selected: float = pa.Field(ge=0, description="The excess that premiums pay for.")


class SizeFactors(Table):
    """One row per cover and example of a deductible or a limit. A quote's own depends on its risk."""

    cover: str = pa.Field(description="The cover.")
    law: str = pa.Field(description="The law that fits the sizes of its claims best.")
    kind: str = pa.Field(isin=["deductible", "limit"], description="`deductible` or `limit`.")
    amount: float = pa.Field(gt=0, description="Its amount.")
    factor: float = pa.Field(gt=0, description="The book's cost with it, over that with neither.")


class CoverSizes(Table):
    """One row per cover that has deductibles or limits."""

    cover: str = pa.Field(unique=True, description="The cover.")
    definition: str = pa.Field(description="The law of a claim's size, as JSON.")


class SizeOffsets(Table):
    """One row per contract and cover that has deductibles or limits."""

    contract_id: int = pa.Field(description="The contract row.")
    cover: str = pa.Field(description="The cover.")
    deductible: float = pa.Field(ge=0, description="In the money of the indexed claims.")
    limit: float = pa.Field(
        nullable=True, description="The lower of the limit and the sum insured, likewise."
    )
    seen: float = pa.Field(gt=0, description="The share of its claims that pass the deductible.")
    paid: float = pa.Field(gt=0, description="The insurer's cost of one, over the mean from the ground up.")


class TailCurves(Table):
    """One row per cover and trial threshold, from training claims."""

    cover: str = pa.Field(description="The cover.")
    claims_above: int = pa.Field(gt=0, description="The number of claims above the threshold.")
    threshold: float = pa.Field(gt=0, description="The trial threshold.")
    mean_excess: float = pa.Field(gt=0, description="The mean of those claims, less the threshold.")
    pareto_shape: float = pa.Field(description="The shape of the generalised Pareto fit.")
    pareto_std_error: float = pa.Field(gt=0, description="The shape's asymptotic standard error.")
    pareto_scale: float = pa.Field(gt=0, description="The scale of that fit.")
    hill: float = pa.Field(description="Hill's estimate of the tail index.")
    pickands: float = pa.Field(nullable=True, description="Pickands' estimate, from the same claims.")
    quantile_x: float = pa.Field(description="The generalised quantile plot: minus the log share above.")
    quantile_y: float = pa.Field(description="The same plot: the log of threshold times Hill's estimate.")
    generalised_hill: float = pa.Field(nullable=True, description="The slope of that plot from here on.")
    trend_forward: float = pa.Field(nullable=True, description="Gerstengarbe's series, from the top claim.")
    trend_backward: float = pa.Field(nullable=True, description="The same series, from the other end.")

    class Config:
        unique = ["cover", "claims_above"]


class LossExperience(Table):
    """One row per contract and cover that it holds: what the tariff is fitted to."""

    contract_id: int = pa.Field(description="The contract row.")
    cover: str = pa.Field(description="The cover.")
    sample: str = pa.Field(isin=["train", "test"], description="`test` for the hold-out, else `train`.")
    exposure: float = pa.Field(gt=0, description="The time on risk, in years.")
    claim_count: float = pa.Field(ge=0, description="The number of claims, developed for late reports.")
    modelled_amount: float = pa.Field(ge=0, description="The losses that the severity model is fitted to.")
    flat_amount: float = pa.Field(
        ge=0, description="The row's share of the losses charged per unit of exposure."
    )
    ultimate: float = pa.Field(
        ge=0, description="The row's own losses, among those that premiums must pay for."
    )


class PastClaims(Table):
    """One row per back-tested year, claim and cover: `ultimate_losses` as it stood before that year."""

    before: int = pa.Field(description="The year that is to be predicted.")
    contract_id: int = pa.Field(description="The contract row in force.")
    cover: str = pa.Field(description="The cover.")
    year: int = pa.Field(description="The year of the loss.")
    development_error: float = pa.Field(ge=0, description="The relative standard error of its origin.")
    claim_count: float = pa.Field(ge=0, description="What it counts for in the frequency.")
    ultimate: float = pa.Field(ge=0, description="Developed and indexed.")
    attritional: float = pa.Field(ge=0, description="The part up to the large-loss threshold.")
    excess: float = pa.Field(ge=0, description="The part above it.")
    atypical: float = pa.Field(ge=0, description="The whole of an atypical claim.")
    risk_load: float = pa.Field(ge=0, description="Its risk's expected excess.")


class ExperienceYears(Table):
    """One row per calendar year of cover. A book without years has one row."""

    year: int = pa.Field(nullable=True, description="The year.")
    time: float = pa.Field(nullable=True, description="Its mean date of cover, in years.")
    exposure: float = pa.Field(gt=0, description="The time on risk, in years.")
    seen: float = pa.Field(ge=0, le=1, description="How much of the year its cover is spread over.")


class PoliciesInForce(Table):
    """One row per policy in force at the end of the experience."""

    contract_id: int = pa.Field(unique=True, description="Its last contract row.")
    policies: float = pa.Field(ge=1, description="1, or the exposure of a row that stands for several.")


def main_years(years: pd.DataFrame) -> pd.DataFrame:
    """Without the years that only a few stray rows reach."""
    return years[years["exposure"] >= STRAY_YEAR * years["exposure"].max()]


def claim_sizes(cover_sizes: pd.DataFrame | None, cover: str) -> ClaimSizes | None:
    """Reads a row of `CoverSizes`."""
    found = {} if cover_sizes is None else cover_sizes.set_index("cover")["definition"]
    return ClaimSizes.model_validate_json(found[cover]) if cover in found else None
