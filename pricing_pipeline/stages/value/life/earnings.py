"""What a model point's value is earned on, so that it can be shared among its savers."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.arithmetic import ratio
from pricing_pipeline.stages.value.life import kernel
from pricing_pipeline.stages.value.life.fund import Fund, central_trace, project_whole
from pricing_pipeline.stages.value.life.scenarios import Economy


def point_earnings(fund: Fund, economy: Economy) -> pd.DataFrame:
    """Fees, margins, guarantees and capital all follow the funds under management, year by year.

    Those of the central scenario are linear in today's reserves and contributions, and are split between the
    two. Only the expenses per policy do not follow them.
    """
    central, trace = economy.central(), central_trace(fund, economy)
    discount = central.deflator[0, 1:]
    managed = trace.reserve + (1 - fund.rules.loading) * trace.contributions
    growth = np.vstack([fund.points.reserve, ratio(trace.reserve[1:], managed[:-1])])
    free = replace(fund, rules=fund.rules._replace(expense_per_policy=0.0))
    saved = (project_whole(free, central) - project_whole(fund, central))[0, kernel.PROFIT]
    policy_years = (discount * (1 + fund.rules.inflation) ** np.arange(len(discount))) @ trace.policies
    return pd.DataFrame(
        {
            "model_point": fund.names,
            "from_reserve": ratio(discount @ growth.cumprod(axis=0), discount @ managed).clip(0, 1),
            "policy_expenses": (1 - fund.settings.tax_rate) * saved * ratio(policy_years, policy_years.sum()),
        }
    )
