"""The users' files, as assets."""

from collections.abc import Iterator

import dagster as dg

from pricing_pipeline.graph.groups import SOURCES, placing
from pricing_pipeline.graph.keys import asset_key, lock_key, op_name, staging_key
from pricing_pipeline.graph.names import input_keys, source_name
from pricing_pipeline.graph.upstream import Ties
from pricing_pipeline.study.sources import sources_in
from pricing_pipeline.warehouse.fingerprints import digest, input_files
from pricing_pipeline.warehouse.pipeline import Pipeline

FETCHED_TAG = "pricing/fetched"
"""On a run whose remote inputs were fetched before it was launched."""


def source_assets(pipeline: Pipeline, ties: Ties) -> list[dg.AssetsDefinition]:
    """One op records them all, so it waits for every host asset that an input is tied to."""
    keys = input_keys(pipeline)
    label = "Simulated data. " if pipeline.study.simulated else ""
    specs = [
        dg.AssetSpec(
            asset_key(pipeline, source_name(key)),
            description=f"{label}The files of `{key}`. Materialising them records their hashes.",
            metadata={
                name: dg.MetadataValue.text(s.where)
                for name, s in sources_in(getattr(pipeline.study, key), key)
            },
            deps=ties.get(asset_key(pipeline, source_name(key))),
            kinds={"file"},
            code_version="1",
            skippable=True,
            **placing(pipeline, source_name(key), SOURCES),
        ).with_io_manager_key(staging_key(pipeline))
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

    define = dg.multi_asset(
        name=op_name(pipeline, "sources"),
        specs=specs,
        can_subset=True,
        required_resource_keys={lock_key(pipeline)},
    )
    return [define(record)] if specs else []
