"""How the book's value moves with each assumption."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.arithmetic import ratio
from pricing_pipeline.stages.value.non_life.margins import Accounts
from pricing_pipeline.stages.value.non_life.projection import (
    Book,
    Flows,
    book_accounts,
    present_value_factors,
    project,
)
from pricing_pipeline.stages.value.non_life.settings import Customers
from pricing_pipeline.stages.value.non_life.states import Chain

POINT = 0.01


def sensitivities(book: Book, flows: Flows) -> pd.DataFrame:
    """The value with each assumption one point lower and one point higher, in every year."""
    settings, lines = book.settings, book_accounts(book, flows)
    reserves = np.array([product.reserves for product in settings.products.values()])
    kept = 1 - settings.tax_rate
    per_claim = kept * (1 - settings.investment_return * reserves)

    def less(cost: np.ndarray) -> float:
        return _value(replace(lines, result=lines.result - cost), settings)

    rows = []
    for shift in (-POINT, POINT):
        retained = replace(book, chain=_with_retention(book.chain, shift))
        outrun = ((1 + shift) ** np.arange(settings.years) - 1)[:, None] * lines.claims
        values = {
            "retention": _value(book_accounts(retained, project(retained)), settings),
            "loss_ratio": less(per_claim * shift * lines.premium),
            "claims_beyond_premiums": less(per_claim * outrun),
            "expenses": less(kept * shift * lines.premium),
        }
        for rate in ("inflation", "discount_rate"):
            values[rate] = _value(lines, settings.model_copy(update={rate: getattr(settings, rate) + shift}))
        rows += [(name, shift, value) for name, value in values.items()]
    table = pd.DataFrame(rows, columns=["assumption", "shift", "value"])
    return table.assign(change=table["value"] - _value(lines, settings))


def _value(lines: Accounts, settings: Customers) -> float:
    return float(lines.result.sum(axis=1) @ present_value_factors(settings))


def _with_retention(chain: Chain, shift: float) -> Chain:
    """Those who stay are spread over the sets of products as before."""
    moves = chain.moves.copy()
    staying = moves[:, 1:, 1:].sum(axis=2, keepdims=True)
    moves[:, 1:, 1:] *= ratio((staying + shift).clip(0, 1), staying)
    moves[:, 1:, 0] = 1 - moves[:, 1:, 1:].sum(axis=2)
    return replace(chain, moves=moves)
