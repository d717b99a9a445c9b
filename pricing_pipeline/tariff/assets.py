"""The tariff stage's part of the graph."""

import numpy as np
import pandas as pd

from pricing_pipeline.tariff import schemas
from pricing_pipeline.tariff.fitting import fit_cover
from pricing_pipeline.tariff.settings import Study
from pricing_pipeline.tariff.tariff_file import CoverTariff, Tariff
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, file, table


def _covers(study: Study) -> list[str]:
    return study.cover_names


def _rows(db: Connection, cover: str, study: Study) -> pd.DataFrame:
    query = Query("tariff/cover_rows", {"cover": cover}, {"factors": list(study.factors)})
    return query.frame(db)


@table(
    schemas.GlmFits,
    schemas.GlmCoefficients,
    schemas.CoverTariffs,
    reads=("factors", "tariff"),
    per=_covers,
    working=(schemas.CoverTariffs,),
)
def glm_fits(
    contracts: Staged, loss_experience: Staged, study: Study, db: Connection, part: str
) -> tuple[pd.DataFrame, ...]:
    """Fits each cover's frequency and severity."""
    fit = fit_cover(_rows(db, part, study), study.factors, study.tariff, part)
    tariff = pd.DataFrame({"cover": [part], "tariff": "full", "definition": fit.tariff.model_dump_json()})
    return fit.fits, fit.coefficients, tariff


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
    return [glm_fits, tariff_json, rating_tables] if study.has_claims else []
