"""Reads the selections, and gathers the earlier stages' tables into a `Review`."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.in_force.files import every_row
from pricing_pipeline.quoting.in_force.tariffs import TariffInForce, read_tariff_in_force
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.reading import Column, read_input
from pricing_pipeline.stages.indication.schemas import BOOK, RateIndications
from pricing_pipeline.stages.rate_change import current
from pricing_pipeline.stages.rate_change.balance import Caps
from pricing_pipeline.stages.rate_change.book import Book
from pricing_pipeline.stages.rate_change.levels import with_every_factor
from pricing_pipeline.stages.rate_change.proposal import Decision
from pricing_pipeline.stages.rate_change.review import Review
from pricing_pipeline.stages.rate_change.selections import COLUMNS, by_cover, locate
from pricing_pipeline.stages.rate_change.settings import SelectionsInput, Study
from pricing_pipeline.study.factors import rating_factors
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.warehouse.log import Audit
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged

SETTING = "rate_change.selections"
REQUIRED = ("factor", "level", "relativity")


def read_selections(
    db: Connection, audit: Audit, source: SelectionsInput | None, others: Sequence[str] = ()
) -> pd.DataFrame:
    """The file's rows. Its `others` columns come as `other_0` and so on."""
    if source is None:
        return pd.DataFrame(columns=[*COLUMNS, "where"])
    columns = [
        Column(
            name,
            name,
            "number" if name == "relativity" else "text",
            SETTING,
            required=name in REQUIRED,
            may_be_absent=name not in REQUIRED,
        )
        for name in COLUMNS
    ]
    columns += [Column(f"other_{n}", header, "text", SETTING) for n, header in enumerate(others)]
    reading = read_input(db, "_selections", source, columns, SETTING, may_be_empty=True)
    rows = every_row(reading, audit, "selections")
    lines = zip(rows.pop("_file"), rows.pop("_line"), strict=True)
    return rows.assign(where=[f"{file}, line {line:,}" for file, line in lines])


def open_review(db: Connection, staged: Mapping[str, Staged], study: Study, rows: pd.DataFrame) -> Review:
    """`db` has a view of each of the `staged` tables, and `rows` are the selections file's."""
    assert study.rate_change
    technical = Tariff.model_validate_json(staged["tariff_json"].text())
    sold = None
    if study.current_tariff:
        # The step that re-rates the book has already accounted for its rows.
        sold = read_tariff_in_force(db, Audit(), study.current_tariff, study.cover_names, study.commercial)
    policies = _policies(db, staged, study, technical, sold)
    unsplit = with_every_factor(technical, rating_factors(study.factors), policies)
    offered, selections = locate(unsplit, by_cover(rows, list(technical.covers), study.factors))
    found = staged["rate_indications"].frame() if "rate_indications" in staged else empty(RateIndications)
    indications = found.set_index("cover")
    held = {name: _holders(db, name, policies) for name in offered.covers}
    book = Book.of(policies, held, offered, _credible(indications, offered.covers))
    area = stored_name(study.zoning.area) if study.zoning and study.zoning.area else None
    today = {}
    for name, cover in offered.covers.items():
        own = book.covers[name]
        if sold and len(own.holders):
            given = sold.rate(name, policies.iloc[own.holders]).relativities
            today[name] = current.from_tariff(cover, own, given, area)
        else:
            today[name] = current.from_premiums(cover, own, *current.rated_amounts(book, name))
    on_level = float(policies["_on_level_factor"].to_numpy()[book.known] @ book.current)
    indicated, overall = indications["indicated_change"].get(BOOK), study.rate_change.overall
    if isinstance(overall, str):
        if indicated is None:
            raise InputError(
                "rate_change.overall: the study gives no indicated change. Set it to a number, such as 0.05."
            )
        overall = (1 + indicated) * on_level / book.current.sum() - 1
    decision = Decision(book, overall, Caps(study.rate_change.max_increase, study.rate_change.max_decrease))
    intervals = Query("rate_change/intervals", {"z": Z_95}).frame(db)
    return Review(
        technical, offered, unsplit, selections, decision, today, sold is None, intervals, indicated, on_level
    )


def _policies(
    db: Connection, staged: Mapping[str, Staged], study: Study, technical: Tariff, sold: TariffInForce | None
) -> pd.DataFrame:
    columns = [*study.factors, *(name for cover in technical.covers.values() for name in cover.columns)]
    columns += [name for cover in study.cover_names for name in sold.columns(cover)] if sold else []
    tax = study.commercial.tax_in_premiums if study.commercial else 1.0
    known = {name: f"{name}_premiums" in staged for name in ("rerated", "on_level")}
    policies = Query(
        "rate_change/policies",
        {"covers": list(technical.covers), "tax_in_premiums": tax},
        {"columns": list(dict.fromkeys(columns)), **known},
    ).compact_frame(db)
    if not policies["current_premium"].notna().any():
        raise InputError(
            "rate_change: no policy in force has a premium to change. Name the contracts' premium column, "
            "or give current_tariff."
        )
    return policies


def _holders(db: Connection, cover: str, policies: pd.DataFrame) -> pd.Series:
    held = db.execute("SELECT contract_id, premium FROM contract_covers WHERE cover = ?", [cover]).df()
    positions = pd.Index(policies["contract_id"]).get_indexer(pd.Index(held["contract_id"]))
    return pd.Series(held["premium"].to_numpy(dtype=float), positions)[positions >= 0].sort_index()


def _credible(indications: pd.DataFrame, covers: Iterable[str]) -> dict[str, float]:
    """The losses that each cover's indicated premium allows for, over those that its tariff expects.

    They differ where the experience is not fully credible. A cover with no indication takes the book's.
    """
    if indications.empty:
        return {}
    premium = (1 + indications["indicated_change"]) * (1 - indications["variable_expense_ratio"])
    losses = indications["loss_ratio"] * (1 + indications["safety_loading"])
    ratios = (premium - indications["fixed_expense_ratio"]) / losses
    ratios = ratios[ratios > 0]
    return {cover: float(ratios.get(cover, ratios.get(BOOK, 1))) for cover in covers}
