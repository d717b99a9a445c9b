"""Sets a tariff that was fitted with offsets for deductibles and limits to the prices that it will quote."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.pricing.assembly import Priced
from pricing_pipeline.quoting.claim_sizes import ClaimSizes
from pricing_pipeline.quoting.terms import CoverTariff

ROUNDS = 40
CLEAR_SELECTION, MATERIAL_SELECTION = 3.5, 0.07


def balanced_net(
    priced: Priced, rows: pd.DataFrame, sizes: ClaimSizes, experience: Experience
) -> CoverTariff:
    """The offsets came from a first estimate of each risk's scale, and a quote uses the tariff's own."""
    claims = priced.frequency / rows["_seen"].to_numpy() * experience.exposure
    severity = priced.modelled / priced.frequency / rows["_paid"].to_numpy()
    deductible, limit = rows["_deductible"].to_numpy(), rows["_limit"].fillna(np.inf).to_numpy()
    wanted = priced.modelled @ experience.exposure, priced.frequency @ experience.exposure
    scale = 1.0
    for _ in range(ROUNDS):
        kept, seen = sizes.shares(scale * severity, deductible, limit)
        cost = wanted[0] / (claims @ (scale * severity * kept))
        shortfall = cost * (claims @ seen) / wanted[1]
        if abs(shortfall - 1) < 1e-6 or not 0.5 < scale * shortfall < 2:
            break
        scale *= shortfall
    else:
        scale /= shortfall
    tariff = priced.tariff.rebased(cost, cost * scale)
    return tariff.model_copy(update={"flat_load": priced.tariff.flat_load})


def selection_warnings(priced: Priced, rows: pd.DataFrame, experience: Experience) -> Iterator[str]:
    """Whether those with high deductibles claim otherwise than their cover and their factors explain."""
    high = (rows["_deductible"] > np.average(rows["_deductible"], weights=experience.exposure)).to_numpy()
    actual, expected = (
        np.bincount(high, each, 2) for each in (experience.counts, priced.frequency * experience.exposure)
    )
    if actual.all():
        gap = np.diff(np.log(actual / expected)).item()
        if abs(gap) > max(CLEAR_SELECTION * (1 / expected).sum() ** 0.5, MATERIAL_SELECTION):
            yield (
                f"those with higher deductibles claim {np.expm1(gap):+.0%} against the others, beyond what "
                "their cover and their factors explain. To price that, list the deductible's column under "
                "factors too."
            )
