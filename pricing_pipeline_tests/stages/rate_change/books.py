"""A simulated book whose young drivers cost 2.5 times as much. Most buy online, which has no effect."""

import numpy as np
import pandas as pd
import yaml

from pricing_pipeline_tests.support import write_study

HEADER = "cover,factor,level,relativity,reason,author\n"
TERMS = {"safety_loading": 0.05, "fixed_expense": 20, "commission": 0.15, "minimum_premium": 330, "tax": 0.1}
TODAY = {"young": 1.3, "online": 0.9, "east": 1.1}


def young_drivers(folder, policies=20_000, selections="", **changes):
    """Today's premiums are 20 / 0.85 of fixed expense, and 400 times the relativities of `TODAY`."""
    rng = np.random.default_rng(3)
    book = pd.DataFrame({"id": range(policies), "age": rng.integers(18, 50, policies)})
    young = book["age"] < 25
    book["channel"] = np.where(rng.random(policies) < np.where(young, 0.85, 0.2), "online", "agent")
    book["region"] = rng.choice(["east", "south", "west", "<b>north</b>"], policies, p=[0.2, 0.4, 0.2, 0.2])
    flags = {"young": young, "online": book["channel"] == "online", "east": book["region"] == "east"}
    book["paid"] = (
        400 * np.prod([np.where(flags[name], TODAY[name], 1) for name in TODAY], axis=0) + 20 / 0.85
    )
    frequency = 0.5 * np.where(young, 2.5, 1) * np.where(book["region"] == "south", 0.7, 1)
    claimants = book["id"].repeat(rng.poisson(frequency))
    claims = pd.DataFrame({"id": claimants, "cost": rng.gamma(20, 30, len(claimants)).round(2)})
    study = {
        "name": "young",
        "contracts": {"source": "contracts.csv", "columns": {"policy_id": "id", "premium": "paid"}},
        "claims": {"source": "claims.csv", "columns": {"policy_id": "id", "amount": "cost"}},
        "factors": {
            "age": {"kind": "numeric", "bands": [25], "monotone": "decreasing"},
            "channel": "categorical",
            "region": {"kind": "categorical", "groups": [["east", "west"]], "base": "south"},
        },
        "commercial": TERMS,
        "rate_change": {
            "overall": 0.04,
            "max_increase": 0.3,
            "max_decrease": 0.1,
            "selections": {"source": "selections.csv"},
        },
    }
    return write_study(folder, study | changes, contracts=book, claims=claims, selections=HEADER + selections)


def change_study(study, **rate_change):
    content = yaml.safe_load(study.read_text())
    content["rate_change"] |= rate_change
    write_study(study.parent, content)
