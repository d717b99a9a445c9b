"""The quick quote's part of the graph."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.splits import BANDS_SHOWN, Split, split_column, split_factors
from pricing_pipeline.stages.intake.settings import each_cover
from pricing_pipeline.stages.quick_quote import gaps, schemas
from pricing_pipeline.stages.quick_quote.current import current_premiums
from pricing_pipeline.stages.quick_quote.inputs import read_current_tariff
from pricing_pipeline.stages.quick_quote.settings import Study
from pricing_pipeline.stages.tariff.schemas import fitted_tariff
from pricing_pipeline.stages.zoning.schemas import zone_map
from pricing_pipeline.study.factors import rating_factors
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, table

FINE_BANDS = 50
ZONE = "zone relativity"
_READS = ("quick_quote", "factors", "covers", "zoning")


@table(schemas.CurrentRelativities, reads=_READS, working=(schemas.CurrentRelativities,))
def current_relativities(study: Study, db: Connection, audit: Audit) -> pd.DataFrame:
    """Reads the rating tables of the tariff now in force."""
    assert study.quick_quote and study.quick_quote.current_tariff
    return read_current_tariff(db, audit, study.quick_quote.current_tariff, study)


@table(
    schemas.QuickQuoteTariffs,
    schemas.QuickCovers,
    schemas.QuickPremiums,
    reads=(*_READS, "tariff", "seed", "contracts", "claims"),
    per=each_cover,
    working=(schemas.QuickCovers, schemas.QuickPremiums),
)
def quick_quote_tariffs(
    cover_tariffs: pd.DataFrame,
    cover_zonings: pd.DataFrame | None,
    current_relativities: pd.DataFrame | None,
    zone_offsets: Staged | None,
    size_offsets: Staged | None,
    contracts: Staged,
    loss_experience: Staged,
    study: Study,
    db: Connection,
    log: Log,
    part: str,
) -> tuple[pd.DataFrame, ...]:
    """Refits each cover on the questions, and compares four tariffs."""
    from pricing_pipeline.stages.quick_quote.comparison import Offsets, compare_tariffs

    assert study.quick_quote
    if part not in set(cover_tariffs["cover"]):
        return pd.DataFrame(), pd.DataFrame(), pd.DataFrame()
    questions = study.quick_quote.questions
    area = [study.area_column] if study.area_column else []
    shape = {
        "columns": list(dict.fromkeys([*study.factors, *area])),
        "with_claims": True,
        "uncounted": not study.has_counts,
    }
    rows = Query("tariff/cover_rows", {"cover": part}, shape).compact_frame(db)
    zones = zone_map(cover_zonings, part)
    offsets = Offsets(*np.ones((5, len(rows))))
    if zones:
        query = Query("quick_quote/zone_offsets", {"cover": part})
        offsets = Offsets(**query.relation(db).fetchnumpy())
    query_net = "SELECT seen * paid AS net FROM size_offsets WHERE cover = ? ORDER BY contract_id"
    net = db.execute(query_net, [part]).fetchnumpy()["net"] if size_offsets else np.zeros(0)
    offsets = replace(offsets, net=net) if len(net) else offsets
    current = None
    if current_relativities is not None:
        own = current_relativities[current_relativities["cover"] == part]
        current = current_premiums(own, rows, questions) if len(own) else None
        log.warn(
            *(
                f"{part}: {text}"
                for text in (current.remarks if current else ["the current tariff has no rows."])
            )
        )
    tariffs = {name: fitted_tariff(cover_tariffs, part, name) for name in ("full", "judged")}
    compared = compare_tariffs(part, rows, tariffs, zones, offsets, current, study)
    log.note(*(f"Quick tariff of {part}: {text}" for text in compared.warnings))
    definition = pd.DataFrame({"cover": [part], "definition": compared.quick.model_dump_json()})
    cover = pd.Categorical([part]).repeat(len(rows))
    return compared.scores.assign(cover=part), definition, compared.premiums.assign(cover=cover)


def _coder(db: Connection, study: Study) -> Callable[[int, np.ndarray], list[Split]]:
    """A function from a number of bands, and some contracts' ids, to their rating factors."""
    factors = rating_factors(study.factors)
    contracts = Query("quick_quote/factors", shape={"factors": factors}).compact_frame(db)
    ids = pd.Index(contracts["contract_id"])

    def coded(bands: int, wanted: np.ndarray) -> list[Split]:
        rows = ids.get_indexer(wanted)
        return [split.take(rows) for split in split_factors(contracts, factors, bands)]

    return coded


@table(schemas.QuickQuoteGaps, schemas.QuickQuoteTree, reads=_READS)
def quick_quote_gaps(
    quick_premiums: Staged, contracts: Staged, study: Study, db: Connection
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where the quick premium departs from the full one."""
    assert study.quick_quote
    rows = Query("quick_quote/contract_premiums").relation(db).fetchnumpy()
    premiums = gaps.Premiums(rows["exposure"], rows["quick_premium"], rows["full_premium"])
    asked = [ZONE if name == study.area_column else name for name in study.quick_quote.questions]
    coded = _coder(db, study)

    def factors(bands: int) -> list[Split]:
        zones = (
            [split_column(ZONE, pd.Series(rows["zone_relativity"].round(2)), bands)] if study.zoning else []
        )
        return coded(bands, rows["contract_id"]) + zones

    return gaps.gaps_by_level(factors(BANDS_SHOWN), premiums, asked), gaps.gap_tree(
        factors(FINE_BANDS), premiums
    )


@table(schemas.QuestionWorth, schemas.QuestionSets, reads=(*_READS, "seed"))
def question_worth(
    quick_premiums: Staged, loss_experience: Staged, contracts: Staged, study: Study, db: Connection, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What each question adds, and the best set for each number of questions."""
    from pricing_pipeline.stages.quick_quote import worth

    assert study.quick_quote
    questions, coded, books = study.quick_quote.questions, _coder(db, study), []
    for cover in study.cover_names:
        rows = Query("quick_quote/judged_premiums", {"cover": cover}).relation(db).fetchnumpy()
        if not len(rows["contract_id"]):
            continue
        factors = coded(FINE_BANDS, rows["contract_id"])
        if study.area_column:
            factors.append(split_column(study.area_column, pd.Series(rows["area_relativity"]), FINE_BANDS))
        codes = {factor.name: factor.codes for factor in factors}
        books.append(
            worth.CoverBook(codes, rows["exposure"], rows["premium"], rows["losses"], rows["held_out"])
        )
    if len(questions) > worth.MOST_FOR_EVERY_SET:
        log.note(
            f"With over {worth.MOST_FOR_EVERY_SET} questions, each best set adds one to the set before it."
        )
    return worth.question_worth(
        books, questions, [n for n in books[0].codes if n not in questions], study.seed
    )


def steps(study: Study) -> list[Step]:
    if study.quick_quote is None:
        return []
    current = [current_relativities] if study.quick_quote.current_tariff else []
    return [*current, quick_quote_tariffs, quick_quote_gaps, question_worth]
