"""The past offers, as the stage's steps read them."""

from typing import TYPE_CHECKING

import pandas as pd

from pricing_pipeline.stages.demand.settings import Study
from pricing_pipeline.study.factors import rating_factors
from pricing_pipeline.warehouse.staging import Staged

if TYPE_CHECKING:
    from pricing_pipeline.stages.demand.logistic import Response
    from pricing_pipeline.stages.demand.prices import Prices

READS = ("demand", "factors")
COLUMNS = ["year", "current_premium", "offered_premium", "market_premium"]
NO_ROWS = pd.DataFrame()


def past_offers(renewals: Staged, study: Study) -> tuple[pd.DataFrame, "Prices"]:
    from pricing_pipeline.stages.demand.prices import read_prices

    offers = renewals.frame([*COLUMNS, "test_group", "test_stratum", "sample", "lapsed", *study.factors])
    # Each text factor is coded once here, and not again by every table that groups by it.
    offers = offers.astype({name: "category" for name, own in study.factors.items() if own.kind != "numeric"})
    return offers, read_prices(offers, rating_factors(study.factors))


def response_to(lapse_fit_json: Staged, offers: pd.DataFrame, prices: "Prices") -> "Response | None":
    from pricing_pipeline.stages.demand.logistic import Response
    from pricing_pipeline.stages.demand.model import LapseModel, past_variables

    if not lapse_fit_json.written:
        return None
    model = LapseModel.model_validate_json(lapse_fit_json.text())
    return Response(model, past_variables(offers, prices, model.price_term))
