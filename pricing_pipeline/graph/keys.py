"""The names under which Dagster knows a study's parts."""

import dagster as dg

from pricing_pipeline.warehouse.pipeline import Pipeline


def asset_key(pipeline: Pipeline, name: str) -> dg.AssetKey:
    return dg.AssetKey([pipeline.study.name, name])


def job_name(pipeline: Pipeline) -> str:
    """The study's name, unless Dagster keeps that word for itself, as it does `input` and `class`."""
    try:
        return dg.GraphDefinition(pipeline.study.name).name
    except dg.DagsterInvalidDefinitionError:
        return f"{pipeline.study.name}_study"


def staging_key(pipeline: Pipeline) -> str:
    return f"pricing_pipeline__{pipeline.study.name}__staging"


def lock_key(pipeline: Pipeline) -> str:
    return f"pricing_pipeline__{pipeline.study.name}__lock"


def op_name(pipeline: Pipeline, name: str) -> str:
    return f"{pipeline.study.name}__{name}"
