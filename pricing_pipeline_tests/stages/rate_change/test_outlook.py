import pandas as pd
import pytest

from pricing_pipeline.quoting.commercial import Commercial
from pricing_pipeline.stages.rate_change.outlook import outlook


def test_retention_and_margin_follow_the_curve_from_the_premium_at_which_it_was_measured():
    # At 110, the odds of a lapse are 1 to 4 and the slope is 0.4 / 0.2 = 2: the odds go as the price squared.
    curve = {"premium": 110.0, "retention": 0.8, "elasticity": 0.4, "beyond_evidence": True}
    policy = {"segment": "portfolio", "description": "", "source": "a", "technical_premium": 50.0}
    prices = {"current_premium": 110.0, "proposed_premium": 220.0}
    terms = Commercial(fixed_expense=10, commission=0.2, tax=0.1, premiums_include_tax=True)
    book = outlook(pd.DataFrame([policy | prices | curve, policy | prices]), terms).iloc[0]
    assert book[["policies", "with_elasticity", "beyond_evidence"]].tolist() == [2, 1, 1]
    assert book[["retention_before", "retention_after"]].tolist() == pytest.approx([0.8, 0.5])
    assert book[["margin_before", "margin_after"]].tolist() == pytest.approx([0.8 * 20, 0.5 * 100])
    assert book[["loss_ratio_before", "loss_ratio_after"]].tolist() == pytest.approx([0.5, 0.25])
