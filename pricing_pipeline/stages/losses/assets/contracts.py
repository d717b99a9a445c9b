"""The steps that set the losses against the contracts."""

import numpy as np
import pandas as pd

from pricing_pipeline.stages.intake.settings import each_cover
from pricing_pipeline.stages.losses import schemas
from pricing_pipeline.stages.losses.indexation import index_factors
from pricing_pipeline.stages.losses.last_year import late_report_warnings
from pricing_pipeline.stages.losses.settings import Study
from pricing_pipeline.study.factors import factors_of
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.warehouse.cover_rows import CoverRows, of_cover
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import table


@table(
    schemas.ExperienceYears,
    schemas.PoliciesInForce,
    reads=("valuation_date",),
    working=(schemas.ExperienceYears, schemas.PoliciesInForce),
)
def experience_years(contracts: Staged, study: Study) -> tuple[Query, Query]:
    """When the experience lies, and who is in force at its end."""
    values = {"valued": study.valuation_date}
    return Query("losses/experience_years", values), Query("losses/policies_in_force", values)


@table(schemas.LossExperience, reads=("large_losses", "covers"))
def loss_experience(
    contracts: Staged,
    contract_covers: Staged,
    ultimate_losses: Staged,
    study: Study,
    db: Connection,
    log: Log,
) -> Query:
    """Exposure, claims and losses per contract and cover, with the excess spread."""
    log.warn(*late_report_warnings(Query("losses/losses_by_year").frame(db)))
    layers = {cover: study.large_losses.of(cover) for cover in study.cover_names}
    if any(block.spread == "claimants" for block in layers.values()):
        unpriced = {cover for (cover,) in Query("losses/unpriced_covers").relation(db).fetchall()}
        for cover in sorted(unpriced):
            if layers[cover].spread == "claimants":
                log.warn(
                    f'Some claimants of the cover "{cover}" have no premium. They share the excess as if '
                    "they paid the other claimants' mean premium, or by exposure if none has one."
                )
    values = {
        "covers": list(layers),
        "spreads": [block.spread for block in layers.values()],
        "pay_for_atypical": [block.pays_for_atypical for block in layers.values()],
    }
    return Query("losses/loss_experience", values)


@table(
    schemas.SizeFactors,
    schemas.CoverSizes,
    schemas.SizeOffsets,
    reads=("contracts", "covers", "factors", "indexation", "seed"),
    per=each_cover,
    working=(schemas.CoverSizes, schemas.SizeOffsets),
)
def size_factors(
    contracts: Staged,
    contract_covers: Staged,
    loss_experience: Staged,
    ultimate_losses: Staged,
    large_loss_loads: pd.DataFrame,
    study: Study,
    db: Connection,
    log: Log,
    part: str,
) -> tuple[pd.DataFrame, ...]:
    """Fits the law of a claim's size, from which any deductible or limit is priced."""
    from pricing_pipeline.stages.losses import sizes

    terms, nothing = study.terms_of(part), (pd.DataFrame(),) * 3
    if not terms:
        return nothing
    bounds = large_loss_loads[(large_loss_loads["cover"] == part) & large_loss_loads["is_sum_insured"]]
    cap = next(iter(bounds["size_factor"]), None)
    factors = {name: f for name, f in factors_of(part, study.factors).items() if not f.protected}
    book = CoverRows.of(part, contracts, loss_experience)
    deductible, limit = (np.asarray(book.read(contract_covers, name)) for name in ("deductible", "limit"))
    deductible = np.nan_to_num(deductible)
    insured = np.asarray(book.read(contracts, cap), float) if cap else np.inf
    limit = np.fmin(limit, np.where(insured > deductible, insured, np.inf))
    rows = book.experience(
        factors, counted=True, with_large=False, more={"_deductible": deductible, "_limit": limit}
    )
    claims = db.execute(
        "FROM ultimate_losses WHERE cover = ? AND claim_count > 0 AND amount > 0", [part]
    ).df()
    claims = sizes.training_claims(claims, rows)
    if len(claims) < sizes.FEWEST_CLAIMS:
        log.warn(
            f'Cover "{part}" has too few claims to price deductibles and limits, so its premiums are those '
            "of the book's own mix of them."
        )
        return nothing
    if (lowest := deductible.min()) > 0:
        log.warn(
            f'Cover "{part}" has no deductible below {lowest:,.0f}, so the price of a lower one is '
            "extrapolated from larger claims. Check it before you offer one.",
            stake=0.0,
        )
    last_loss = db.sql("SELECT max(year) FROM ultimate_losses").fetchall()[0][0]
    index = index_factors(rows[["year"]].assign(cover=part), study.indexation, last_loss)
    rows = rows.assign(_deductible=rows["_deductible"] * index, _limit=rows["_limit"] * index)
    fit = sizes.fit_sizes(rows, claims, factors, study.seed)
    named = fit.sizes.model_copy(update={term: stored_name(h) for term, h in terms.items()} | {"cap": cap})
    offsets = rows[["contract_id"]].assign(
        deductible=rows["_deductible"],
        limit=rows["_limit"].replace(float("inf"), None).astype(float),
        seen=fit.seen,
        paid=fit.paid,
    )
    tables = (
        sizes.size_factors(fit, rows["exposure"].to_numpy()),
        pd.DataFrame({"definition": [named.model_dump_json()]}),
        offsets,
    )
    return tuple(of_cover(frame, part) for frame in tables)
