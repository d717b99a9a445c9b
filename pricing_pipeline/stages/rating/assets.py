"""Rating's part of the graph."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pricing_pipeline.modelling import intervals
from pricing_pipeline.modelling.splits import split_factors
from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.commercial import policy_premium
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.exports.scoring_query import template_values
from pricing_pipeline.quoting.in_force.tariffs import read_tariff_in_force
from pricing_pipeline.quoting.preparation import Preparation
from pricing_pipeline.quoting.tariff_file import RatingPeriod, Tariff
from pricing_pipeline.stages.intake.settings import each_cover
from pricing_pipeline.stages.losses.schemas import claim_sizes
from pricing_pipeline.stages.rating import assembly, schemas
from pricing_pipeline.stages.rating.current_rates import rerate
from pricing_pipeline.stages.rating.impact import premium_impact as impact_of
from pricing_pipeline.stages.rating.settings import Study
from pricing_pipeline.stages.tariff.schemas import fitted_tariff
from pricing_pipeline.stages.zoning.schemas import zone_map
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.warehouse.log import Audit, Log, stack
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, file, table


def _cover_rows(db: Connection, cover: str, columns: Iterable[str]) -> pd.DataFrame:
    shape = {"columns": list(dict.fromkeys(columns)), "with_claims": False}
    return Query("tariff/cover_rows", {"cover": cover}, shape).compact_frame(db)


@file("tariff.json", reads=("name", "simulated", "contracts", "covers", "zoning", "commercial"))
def tariff_json(
    cover_tariffs: pd.DataFrame,
    cover_zonings: pd.DataFrame | None,
    cover_sizes: pd.DataFrame | None,
    quick_covers: pd.DataFrame | None,
    period_factors: pd.DataFrame,
    policies_in_force: pd.DataFrame,
    factor_preparation_json: Staged,
    contracts: Staged,
    loss_experience: Staged,
    study: Study,
    db: Connection,
) -> str:
    """All that is needed to price a risk."""
    definitions = {} if quick_covers is None else quick_covers.set_index("cover")["definition"]
    covers, quick = {}, {name: RatedCover.model_validate_json(text) for name, text in definitions.items()}
    for name, frequency, cost in period_factors[["cover", "frequency", "cost"]].itertuples(index=False):
        fitted, zones = fitted_tariff(cover_tariffs, name), zone_map(cover_zonings, name)
        columns = [
            *fitted.factors,
            *(zones.columns if zones else ()),
            *(quick[name].columns if quick else ()),
        ]
        sizes = claim_sizes(cover_sizes, name)
        rows = _cover_rows(db, name, [*columns, *(sizes.columns if sizes else ())])
        covers[name] = RatedCover.of(fitted, rows, zones, sizes).rebased(frequency, cost)
        if quick:
            policies = rows["contract_id"].map(policies_in_force.set_index("contract_id")["policies"])
            quick[name] = assembly.level_with(quick[name], covers[name], rows, policies)
    period = period_factors["period"].iloc[0]
    headers = {stored_name(header): header for name in covers for header in study.terms_of(name).values()}
    preparation = Preparation.model_validate_json(factor_preparation_json.text())
    tariff = assembly.assemble_tariff(
        study,
        covers,
        quick,
        preparation,
        RatingPeriod.model_validate_json(period) if period else None,
        headers,
    )
    return tariff.model_dump_json(indent=1) + "\n"


@table(schemas.RatingTables, schemas.BaseRates, schemas.TechnicalPremiums, reads=("tariff",), per=each_cover)
def rating_tables(
    tariff_json: Staged,
    contracts: Staged,
    loss_experience: Staged,
    premium_intervals: Staged,
    period_factors: pd.DataFrame,
    study: Study,
    db: Connection,
    log: Log,
    part: str,
) -> tuple[pd.DataFrame, ...]:
    """The relativities, and each contract priced with them."""
    tariff = Tariff.model_validate_json(tariff_json.text())
    if part not in tariff.covers:
        return pd.DataFrame(), pd.DataFrame(), pd.DataFrame()
    covers = {"full": tariff.covers[part]} | (
        {"quick": tariff.quick_covers[part]} if tariff.quick_covers else {}
    )
    rows = _cover_rows(db, part, [name for cover in covers.values() for name in cover.columns])
    exposure = rows["exposure"].to_numpy()
    rated = {name: cover.rate(rows) for name, cover in covers.items()}
    tables = [
        assembly.rating_table(r.lookups, exposure).assign(cover=part, tariff=n) for n, r in rated.items()
    ]
    bases = [{"cover": part, "tariff": name, **assembly.base_rates(cover)} for name, cover in covers.items()]
    query = (
        "SELECT experience_premium, log_variance FROM premium_intervals WHERE cover = ? ORDER BY contract_id"
    )
    fitted = db.execute(query, [part]).fetchnumpy()
    variance = fitted["log_variance"] + period_factors.set_index("cover").loc[part, "time_variance"]
    quoted = rated["full"].prices["technical_premium"].to_numpy()
    lower, upper = intervals.premium_intervals(quoted, variance, exposure, **dict(study.tariff.intervals))
    premiums = rated["full"].prices.assign(
        contract_id=rows["contract_id"],
        cover=pd.Categorical([part]).repeat(len(rows)),
        experience_premium=fitted["experience_premium"],
        lower=lower,
        upper=upper,
        fallback=fallbacks.describe(rated["full"].flags, len(rows)).remove_categories([""]),
    )
    if flagged := premiums["fallback"].count():
        log.note(
            f'Cover "{part}": {flagged:,} contracts are priced by a fallback, named in technical_premiums.'
        )
    log.figure(f"technical premium of {part}", premiums["technical_premium"].to_numpy() @ exposure)
    return stack(tables, empty(schemas.RatingTables)), pd.DataFrame(bases), premiums


@table(schemas.CommercialPremiums, reads=("commercial",))
def commercial_premiums(
    technical_premiums: Staged, contracts: Staged, study: Study, db: Connection
) -> pd.DataFrame:
    """Adds the loadings, expenses and tax to each contract, over the covers that it holds."""
    assert study.commercial
    rows = Query("rating/sourced_premiums").compact_frame(db)
    technical = rows["technical_premium"].to_numpy()
    total = np.bincount(rows["contract_id"], technical)[rows["contract_id"]]
    before_tax = policy_premium(total, study.commercial, rows["source"]) * technical / total
    return rows[["contract_id", "cover"]].assign(
        premium_before_tax=before_tax, commercial_premium=before_tax * (1 + study.commercial.tax)
    )


@table(schemas.PremiumImpact, reads=("commercial", "factors"))
def premium_impact(
    technical_premiums: Staged,
    contracts: Staged,
    contract_covers: Staged,
    policies_in_force: Staged,
    study: Study,
    db: Connection,
) -> pd.DataFrame:
    """Who goes up and down under the new tariff. It is empty if no current premium is known."""
    policies = Query("rating/latest_policies", shape={"factors": list(study.factors)}).compact_frame(db)
    if policies.empty:
        return empty(schemas.PremiumImpact)
    return impact_of(policies, split_factors(policies, study.factors), study.commercial)


@table(
    schemas.ReratedPremiums,
    schemas.CurrentTariffMatch,
    reads=("current_tariff", "covers", "commercial"),
    working=(schemas.ReratedPremiums,),
)
def rerated_premiums(
    contracts: Staged,
    contract_covers: Staged,
    policies_in_force: Staged,
    study: Study,
    db: Connection,
    audit: Audit,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Prices every contract with the tariff now sold, and compares that with the premiums charged."""
    assert study.current_tariff
    tariff = read_tariff_in_force(db, audit, study.current_tariff, study.cover_names, study.commercial)

    def rows(cover: str) -> pd.DataFrame:
        return Query(
            "rating/charged_rows", {"cover": cover}, {"columns": tariff.columns(cover)}
        ).compact_frame(db)

    tax = study.commercial.tax_in_premiums if study.commercial else 1.0
    rerated = rerate(tariff, ((cover, rows(cover)) for cover in study.cover_names), tax)
    log.warn(*rerated.warnings)
    return rerated.premiums, rerated.match


@file("tariff.sql")
def tariff_sql(tariff_json: Staged) -> str:
    """The tariff as one query, which prices a table named `risks`."""
    values = template_values(Tariff.model_validate_json(tariff_json.text()))
    return Query("quoting/tariff", shape=values).text + "\n"


@file("quick_tariff.sql")
def quick_tariff_sql(tariff_json: Staged) -> str:
    """The quick tariff as one query, which prices a table named `risks`."""
    values = template_values(Tariff.model_validate_json(tariff_json.text()), quick=True)
    return Query("quoting/tariff", shape=values).text + "\n"


@file("tariff.xlsx")
def tariff_xlsx(tariff_json: Staged, rating_tables: pd.DataFrame) -> bytes:
    """The tariff as a workbook: a sheet per factor, and a calculator with live formulas."""
    from pricing_pipeline.quoting.exports.workbook import tariff_workbook

    return tariff_workbook(Tariff.model_validate_json(tariff_json.text()), rating_tables)


def steps(study: Study) -> list[Step]:
    if not study.has_claims:
        return []
    commercial = [commercial_premiums] if study.commercial else []
    current = [rerated_premiums] if study.current_tariff else []
    quick = [quick_tariff_sql] if study.quick_quote else []
    return [
        tariff_json,
        rating_tables,
        *commercial,
        *current,
        premium_impact,
        tariff_sql,
        *quick,
        tariff_xlsx,
    ]
