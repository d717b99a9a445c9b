import numpy as np
import pandas as pd

from pricing_pipeline.stages.tariff.inference import BORROWED
from pricing_pipeline_tests.support import build, write_study


def test_the_smaller_cover_leans_on_the_larger_and_not_the_reverse(tmp_path):
    rng = np.random.default_rng(0)
    trade = rng.integers(0, 12, 4000)
    risk, means = np.exp(0.6 * np.sin(trade**2)), {"fire": 0.05, "water": 0.5}
    policies = {cover: np.repeat(np.arange(4000), rng.poisson(mean * risk)) for cover, mean in means.items()}
    claims = pd.concat(pd.DataFrame({"id": ids, "peril": cover}) for cover, ids in policies.items())
    study = {
        "contracts": {"source": "book.csv", "columns": {"policy_id": "id"}},
        "claims": {
            "source": "claims.csv",
            "columns": {"policy_id": "id", "cover": "peril", "amount": "paid"},
        },
        "covers": {cover: {"claims": cover} for cover in means},
        "factors": {"trade": "categorical"},
        "tariff": {"challengers": False},
    }
    book = pd.DataFrame({"id": np.arange(4000), "trade": trade})
    path = write_study(
        tmp_path, study, book=book, claims=claims.assign(paid=rng.gamma(2, 500, len(claims)).round(2))
    )
    tests = build(path, "factor_tests")("factor_tests").frame()
    assert tests.loc[tests["reason"] == BORROWED, "cover"].tolist() == ["fire"]
