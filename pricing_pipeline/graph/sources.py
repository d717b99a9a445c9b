"""The users' files, as assets."""

from collections.abc import Iterator

import dagster as dg

from pricing_pipeline.graph.keys import asset_key, op_name
from pricing_pipeline.graph.names import source_name, sources_of
from pricing_pipeline.study.sources import sources_in
from pricing_pipeline.warehouse.fingerprints import digest, input_files
from pricing_pipeline.warehouse.pipeline import Pipeline

FETCHED_TAG = "pricing/fetched"
"""On a run whose remote inputs were fetched before it was launched."""


def source_assets(pipeline: Pipeline) -> list[dg.AssetsDefinition]:
    keys = list(dict.fromkeys(key for step in pipeline.steps for key in sources_of(step, pipeline)))
    label = "Simulated data. " if pipeline.study.simulated else ""
    specs = [
        dg.AssetSpec(
            asset_key(pipeline, source_name(key)),
            description=f"{label}The files of `{key}`. Materialising them records their hashes.",
            metadata={
                name: dg.MetadataValue.text(s.where)
                for name, s in sources_in(getattr(pipeline.study, key), key)
            },
            group_name="sources",
            kinds={"file"},
            code_version="1",
            skippable=True,
        )
        for key in keys
    ]

    def record(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
        pipeline.require_inputs()
        if FETCHED_TAG not in context.run.tags:
            chosen = zip(keys, specs, strict=True)
            pipeline.fetch_inputs([key for key, spec in chosen if spec.key in context.selected_asset_keys])
        for key, spec in zip(keys, specs, strict=True):
            if spec.key in context.selected_asset_keys:
                files = input_files({key: getattr(pipeline.study, key)})
                listed = dg.MetadataValue.json([file.model_dump() for file in files])
                yield dg.MaterializeResult(
                    asset_key=spec.key,
                    data_version=dg.DataVersion(digest(files)),
                    metadata={"files": listed, "bytes": sum(file.size for file in files)},
                )

    define = dg.multi_asset(name=op_name(pipeline, "sources"), specs=specs, can_subset=True)
    return [define(record)] if specs else []
