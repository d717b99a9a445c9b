"""The tariff stage's part of the graph."""

import pandas as pd

from pricing_pipeline.tariff import schemas
from pricing_pipeline.tariff.fitting import fit_cover
from pricing_pipeline.tariff.settings import Study
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, table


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


def steps(study: Study) -> list[Step]:
    return [glm_fits] if study.has_claims else []
