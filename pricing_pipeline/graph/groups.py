"""Sorts the assets for the UI, so that the main datasets stand apart from the diagnostics."""

from typing import Any

from pricing_pipeline.graph.names import WAREHOUSE_ASSET
from pricing_pipeline.warehouse.pipeline import Pipeline

# What a user comes for, with the few working tables that join it into one line of descent.
MAIN_ASSETS = frozenset({
    "contract_periods", "contracts", "claims",
    "ultimate_losses", "loss_experience", "trends",
    "zones", "cover_tariffs", "tariff_json", "rating_tables", "technical_premiums", "commercial_premiums",
    "rate_indications", "selected_relativities", "proposed_premiums", "proposed_tariff_json",
    "expected_loss_ratios", "prim_boxes",
    "renewals", "policy_elasticities", "offer_terms", "optimised_premiums",
    "model_points", "vif", "customer_values",
})  # fmt: skip
# These depend on everything, and among the main datasets their edges would hide the rest.
RELEASE_ASSETS = frozenset({"report", WAREHOUSE_ASSET})
SOURCES = "sources"


def placing(pipeline: Pipeline, name: str, stage: str) -> dict[str, Any]:
    """An asset's group and tags. The main group has the study's name, and the others start with it."""
    if stage == SOURCES or name in MAIN_ASSETS:
        role, group = "main", pipeline.study.name
    elif name in RELEASE_ASSETS:
        role, group = "release", f"{pipeline.study.name}_release"
    else:
        role = "diagnostic" if pipeline.outputs[name].published else "working"
        group = f"{pipeline.study.name}_diagnostics/{stage}"
    return {"group_name": group, "tags": {"pricing/role": role, "pricing/stage": stage}}
