"""The names of a pipeline's assets. A run with nothing to do needs these, and need not import Dagster."""

from collections.abc import Sequence

from pricing_pipeline.study.sources import sources_in
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.steps import Step

WAREHOUSE_ASSET = "warehouse"


def source_name(key: str) -> str:
    """The asset of the files under a study key, such as `contracts_files`."""
    return f"{key.partition('.')[0]}_files"


def sources_of(step: Step, pipeline: Pipeline) -> list[str]:
    """The top-level keys whose files a step reads."""
    with_files = [key for key in step.reads if any(sources_in(getattr(pipeline.study, key)))]
    audited = {key for other in pipeline.steps if other.takes("audit") for key in other.reads}
    return [key for key in with_files if step.takes("audit") or (key not in audited and not step.gathers)]


def input_keys(pipeline: Pipeline) -> list[str]:
    """The top-level keys whose files some step reads."""
    return list(dict.fromkeys(key for step in pipeline.steps for key in sources_of(step, pipeline)))


def asset_names(pipeline: Pipeline, steps: Sequence[Step], *, publishes: bool) -> list[str]:
    sources = [source_name(key) for step in steps for key in sources_of(step, pipeline)]
    outputs = [output.name for step in steps for output in step.outputs]
    return [*dict.fromkeys(sources), *outputs, *[WAREHOUSE_ASSET] * publishes]
