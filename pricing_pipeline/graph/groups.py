"""Sorts the assets for the UI, so that the main datasets stand apart from the diagnostics."""

from typing import Any

from pricing_pipeline.graph.names import WAREHOUSE_ASSET
from pricing_pipeline.warehouse.pipeline import Pipeline

# What a user comes for, with the few working tables that join it into one line of descent.
MAIN_ASSETS = frozenset({
    "contract_periods", "contracts", "claims",
    "reserves", "ultimate_losses", "loss_experience", "trends",
    "zones", "cover_tariffs", "tariff_json", "rating_tables", "technical_premiums", "commercial_premiums",
    "rate_indications", "selected_relativities", "proposed_premiums", "proposed_tariff_json",
    "expected_loss_ratios", "prim_boxes",
    "renewals", "policy_elasticities", "offer_terms", "optimised_premiums",
    "model_points", "vif", "customer_values",
    WAREHOUSE_ASSET,
})  # fmt: skip
SOURCES = "sources"


def main_group(pipeline: Pipeline) -> str:
    return pipeline.study.name


def placing(pipeline: Pipeline, name: str, stage: str) -> dict[str, Any]:
    """An asset's group and tags. Groups start with the study's name, so they never merge with a host's."""
    if stage == SOURCES or name in MAIN_ASSETS:
        role, group = "main", main_group(pipeline)
    else:
        role = "diagnostic" if pipeline.outputs[name].published else "working"
        group = f"{pipeline.study.name}_diagnostics/{stage}"
    return {"group_name": group, "tags": {"pricing/role": role, "pricing/stage": stage}}
