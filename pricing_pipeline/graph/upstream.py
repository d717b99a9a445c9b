"""Ties a study's inputs to the assets of a host project."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import dagster as dg

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.graph.keys import asset_key
from pricing_pipeline.graph.names import input_keys, source_name
from pricing_pipeline.warehouse.pipeline import Pipeline

HostAsset: TypeAlias = str | dg.AssetKey | dg.AssetSpec | dg.AssetsDefinition
Ties: TypeAlias = Mapping[dg.AssetKey, Sequence[dg.AssetKey]]
"""The host's assets behind each asset that stands for an input."""


def tie(pipelines: Sequence[Pipeline], upstream: Mapping[str, HostAsset | Sequence[HostAsset]]) -> Ties:
    """`contracts` names that input of every study, and `motor/contracts` that of one."""
    inputs: dict[str, list[dg.AssetKey]] = {}
    for pipeline in pipelines:
        for key in input_keys(pipeline):
            for name in (key, f"{pipeline.study.name}/{key}"):
                inputs.setdefault(name, []).append(asset_key(pipeline, source_name(key)))
    ties: dict[dg.AssetKey, list[dg.AssetKey]] = {}
    for name, given in upstream.items():
        top = name.partition(".")[0]
        if top not in inputs:
            raise InputError(f'upstream: no study has an input "{name}".{did_you_mean(top, inputs)}')
        assets = given if isinstance(given, list | tuple | set) and not _is_one(given) else [given]
        keys = [key for asset in assets for key in _keys(asset, name)]
        for source in inputs[top]:
            ties[source] = list(dict.fromkeys([*ties.get(source, []), *keys]))
    return ties


def _is_one(given: object) -> bool:
    """Dagster's keys and specs are tuples themselves."""
    return isinstance(given, dg.AssetKey | dg.AssetSpec)


def _keys(asset: object, name: str) -> list[dg.AssetKey]:
    if isinstance(asset, str):
        return [dg.AssetKey(asset.split("/"))]
    if isinstance(asset, list) and all(isinstance(part, str) for part in asset):
        return [dg.AssetKey(asset)]
    if isinstance(asset, dg.AssetKey):
        return [asset]
    if isinstance(asset, dg.AssetSpec | dg.SourceAsset):
        return [asset.key]
    if isinstance(asset, dg.AssetsDefinition):
        return sorted(asset.keys)
    raise InputError(f'upstream, {name}: {asset!r} is not an asset or its key, such as "raw/policies".')
