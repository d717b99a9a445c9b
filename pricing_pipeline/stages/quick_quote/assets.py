"""The quick quote's part of the graph."""

from functools import reduce
from operator import imul, mul

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import side_by_side, uncopied
from pricing_pipeline.modelling.splits import BANDS_SHOWN, Split, split_column
from pricing_pipeline.stages.intake.settings import each_cover
from pricing_pipeline.stages.quick_quote import gaps, schemas
from pricing_pipeline.stages.quick_quote.current import current_premiums
from pricing_pipeline.stages.quick_quote.inputs import read_current_tariff
from pricing_pipeline.stages.quick_quote.settings import Study
from pricing_pipeline.stages.tariff.schemas import fitted_tariff
from pricing_pipeline.stages.zoning.schemas import zone_map
from pricing_pipeline.study.factors import rating_factors
from pricing_pipeline.warehouse.cover_rows import CoverRows, in_contract_order, of_cover
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection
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
    book = CoverRows.of(part, contracts, loss_experience).training_first()
    rows = book.experience([*study.factors, *area], counted=study.has_counts)
    zones = zone_map(cover_zonings, part)

    def zone(*columns: str) -> np.ndarray:
        read = (book.read(zone_offsets, name) for name in columns) if zones and zone_offsets else ()
        return reduce(imul, read, np.ones(len(rows)))

    offsets = Offsets(zone, reduce(mul, book.terms(size_offsets, "seen", "paid").values(), 1.0))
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
    return (
        compared.scores.assign(cover=part),
        definition,
        of_cover(in_contract_order(compared.premiums), part),
    )


def _coded(contracts: Staged, study: Study, bands: int) -> list[Split]:
    """The rating factors of every contract."""
    factors = rating_factors(study.factors)
    return side_by_side(
        contracts.stamp.rows or 0,
        factors,
        lambda name: split_column(name, contracts.column(name), bands, factors[name].levels),
    )


@table(schemas.QuickQuoteGaps, schemas.QuickQuoteTree, reads=_READS)
def quick_quote_gaps(
    quick_premiums: Staged, contracts: Staged, study: Study
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where the quick premium departs from the full one."""
    assert study.quick_quote
    position = quick_premiums.column("contract_id").to_numpy() - 1
    covers = np.bincount(position, minlength=contracts.stamp.rows or 0)
    held = uncopied(covers > 0)

    def total(name: str) -> np.ndarray:
        return np.bincount(position, quick_premiums.column(name), len(covers))[held]

    premiums = gaps.Premiums(
        contracts.column("exposure").to_numpy()[held], total("quick_premium"), total("full_premium")
    )
    zone = pd.Series((total("zone_relativity") / covers[held]).round(2))
    asked = [ZONE if name == study.area_column else name for name in study.quick_quote.questions]

    def factors(bands: int) -> list[Split]:
        rated = [split.take(held) for split in _coded(contracts, study, bands)]
        return [*rated, split_column(ZONE, zone, bands)] if study.zoning else rated

    return gaps.gaps_by_level(factors(BANDS_SHOWN), premiums, asked), gaps.gap_tree(
        factors(FINE_BANDS), premiums
    )


@table(schemas.QuestionWorth, schemas.QuestionSets, reads=(*_READS, "seed"))
def question_worth(
    quick_premiums: Staged, loss_experience: Staged, contracts: Staged, study: Study, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What each question adds, and the best set for each number of questions."""
    from pricing_pipeline.stages.quick_quote import worth

    assert study.quick_quote
    questions, coded, books = study.quick_quote.questions, _coded(contracts, study, FINE_BANDS), []
    for cover in study.cover_names:
        book = CoverRows.of(cover, contracts, loss_experience)
        if not book.is_in(quick_premiums):
            continue
        codes = {factor.name: factor.codes[uncopied(book.held)] for factor in coded}
        if study.area_column:
            areas = pd.Series(book.read(quick_premiums, "area_relativity"))
            codes[study.area_column] = split_column(study.area_column, areas, FINE_BANDS).codes
        exposure, premium = (
            np.asarray(book.read(quick_premiums, name)) for name in ("exposure", "judged_premium")
        )
        losses, sample = (book.read(loss_experience, name) for name in ("modelled_amount", "sample"))
        books.append(worth.CoverBook(codes, exposure, premium, np.asarray(losses), sample == "test"))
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
