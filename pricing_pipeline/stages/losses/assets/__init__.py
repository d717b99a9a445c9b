"""The losses stage's part of the graph."""

from pricing_pipeline.stages.losses.assets import claims, contracts, triangles
from pricing_pipeline.stages.losses.settings import Study
from pricing_pipeline.warehouse.steps import Step


def steps(study: Study) -> list[Step]:
    found = []
    if study.triangles:
        found += [triangles.given_triangles, triangles.development_factors]
    elif study.has_snapshots:
        found += [triangles.built_triangles, triangles.development_factors]
        found += [triangles.paid_triangles] * study.has_payments
    if study.has_claims:
        found += [
            claims.ultimate_losses,
            contracts.loss_experience,
            contracts.experience_years,
            claims.past_claims,
        ]
        sized = study.has_amounts and study.has_counts and any(map(study.terms_of, study.cover_names))
        found += [contracts.size_factors] * sized
    return found
