"""The tables of the survival analysis."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table


class Durations(Table):
    """One row per subject. The factors follow, under the user's names."""

    duration: float = pa.Field(ge=0, description="When the event happened, or observation ended.")
    event: bool = pa.Field(description="Whether the event happened.")
    entry: float = pa.Field(ge=0, nullable=True, description="When observation began, if that was given.")


class _OfAnalysis(Table):
    analysis: str = pa.Field(
        isin=["durations", "non_life", "group"], description="Your durations, or break-even on that basis."
    )


class SurvivalCurves(_OfAnalysis):
    """One row per analysis, group and time of an event, with the last time seen: Kaplan-Meier's estimate."""

    factor: str = pa.Field(description="The factor, or `all`.")
    level: str = pa.Field(description="The group, or `all`.")
    time: float = pa.Field(ge=0, description="The time.")
    at_risk: int = pa.Field(ge=0, description="Those observed, with no event, just before it.")
    events: int = pa.Field(ge=0, description="The events at that time.")
    survival: float = pa.Field(ge=0, le=1, description="The chance of no event up to and at that time.")
    lower: float = pa.Field(ge=0, le=1, description="The foot of Greenwood's 95% band, on the log-log scale.")
    upper: float = pa.Field(ge=0, le=1, description="The top of that band.")


class SurvivalTests(_OfAnalysis):
    """One row per analysis, test and factor."""

    test: str = pa.Field(
        isin=["log_rank", "schoenfeld", "separate_strata", "episodes"],
        description="Of equal curves; of proportional hazards; of the stratified model against one for each "
        "stratum; or of the Cox model against the extended one.",
    )
    factor: str = pa.Field(description="The factor, or `all`.")
    statistic: float = pa.Field(description="The chi-square.")
    freedom: int = pa.Field(ge=1, description="Its degrees of freedom.")
    p_value: float = pa.Field(ge=0, le=1, description="A small one speaks against the simpler hypothesis.")


class HazardRatios(_OfAnalysis):
    """One row per analysis, Cox model and term."""

    model: str = pa.Field(isin=["cox", "stratified", "extended"], description="The model.")
    factor: str = pa.Field(description="The factor.")
    level: str = pa.Field(description="The level, or `per unit` of a number.")
    reference: str = pa.Field(nullable=True, description="The level that it is compared with.")
    coefficient: float = pa.Field(description="The log of the hazard ratio.")
    std_error: float = pa.Field(gt=0, description="The coefficient's standard error.")
    p_value: float = pa.Field(ge=0, le=1, description="Of Wald's test that the ratio is 1.")
    hazard_ratio: float = pa.Field(ge=0, description="Above 1, the event comes sooner.")
    lower: float = pa.Field(ge=0, description="The foot of its 95% interval.")
    upper: float = pa.Field(ge=0, description="The top of its 95% interval.")
    stratified_by: str = pa.Field(nullable=True, description="The factor whose groups are the strata.")
    from_time: float = pa.Field(nullable=True, description="The start of the episode that it holds in.")
    to_time: float = pa.Field(nullable=True, description="The episode's end; blank for the last.")
