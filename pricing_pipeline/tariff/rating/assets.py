"""Rating's part of the graph."""

import numpy as np
import pandas as pd

from pricing_pipeline.tariff.rating import schemas
from pricing_pipeline.tariff.rating.settings import Study
from pricing_pipeline.tariff.tariff_file import CoverTariff, Tariff
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, file, table


def _covers(study: Study) -> list[str]:
    return study.cover_names


def _rows(db: Connection, cover: str, study: Study) -> pd.DataFrame:
    query = Query("tariff/cover_rows", {"cover": cover}, {"factors": list(study.factors)})
    return query.frame(db)


@file("tariff.json", reads=("name", "simulated"))
def tariff_json(cover_tariffs: pd.DataFrame, study: Study) -> str:
    """All that is needed to price a risk."""
    covers = {
        row.cover: CoverTariff.model_validate_json(row.definition) for row in cover_tariffs.itertuples()
    }
    return Tariff(study=study.name, simulated=study.simulated, covers=covers).model_dump_json(indent=1)


@table(schemas.RatingTables, schemas.TechnicalPremiums, reads=("factors",), per=_covers)
def rating_tables(
    tariff_json: Staged, contracts: Staged, loss_experience: Staged, study: Study, db: Connection, part: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The relativities, and each contract priced with them."""
    tariff = Tariff.model_validate_json(tariff_json.text()).covers[part]
    rows = _rows(db, part, study)
    tables = [
        (part, "full", term.name, *level)
        for term in tariff.terms
        for level in zip(
            term.labels,
            np.multiply(term.frequency, term.severity),
            np.bincount(term.cells(rows), rows["exposure"], len(term.frequency)),
            strict=True,
        )
    ]
    return (
        pd.DataFrame(tables, columns=["cover", "tariff", "factor", "level", "relativity", "exposure"]),
        tariff.price(rows).assign(contract_id=rows["contract_id"], cover=part),
    )


def steps(study: Study) -> list[Step]:
    return [tariff_json, rating_tables] if study.has_claims else []
