"""Simulated renewal offers whose true elasticities are known."""

import numpy as np
import pandas as pd
from scipy.special import expit

from pricing_pipeline.stages.demand import evidence
from pricing_pipeline.stages.demand.learning import learn
from pricing_pipeline.stages.demand.logistic import Response
from pricing_pipeline.stages.demand.model import past_variables
from pricing_pipeline.stages.demand.prices import read_prices
from pricing_pipeline.stages.demand.settings import Demand
from pricing_pipeline.study.factors import Factor
from pricing_pipeline_tests.support import build, write_study

KINDS = {"age": "numeric", "channel": "categorical", "record": "categorical", "colour": "categorical"}
FACTORS = {name: Factor(kind=kind) for name, kind in KINDS.items()}
ROLES = ["policy_id", "year", "lapsed", "current_premium", "offered_premium", "test_group"]


def simulate(size=6000, seed=0, *, gap=0.08, noise=0.04, hidden=0.0, slope=4.0):
    """Bad records get a rise and leave less. So do some others, for a reason `hidden` from the file.

    With a `gap`, the offers are drawn into three arms that far apart.
    """
    rng = np.random.default_rng(seed)
    offers = pd.DataFrame(
        {
            "policy_id": list(map(str, range(size))),
            "year": 2024.0,
            "age": rng.integers(20, 70, size).astype(float),
            "channel": rng.choice(["agent", "broker", "web"], size, p=[0.4, 0.3, 0.3]).astype(object),
            "record": rng.choice(["clean", "claims"], size, p=[0.8, 0.2]).astype(object),
            "colour": rng.choice(["red", "green", "blue"], size).astype(object),
            "current_premium": rng.lognormal(6, 0.3, size).round(2),
            "market_premium": np.nan,
            "sample": np.where(rng.random(size) < 0.2, "test", "train"),
        }
    )
    claims, web, unseen = offers["record"] == "claims", offers["channel"] == "web", rng.random(size) < 0.3
    arm = rng.integers(0, 3, size)
    change = 0.02 + 0.2 * claims + rng.normal(0, noise, size) + 0.1 * hidden * unseen + gap * (arm - 1)
    slopes = slope * np.where(web, 1.6, 1)
    log_odds = (
        -1.7 + 0.4 * (offers["age"] < 30) + 0.4 * web - 1.5 * claims - hidden * unseen + slopes * change
    )
    return offers.assign(
        offered_premium=(offers["current_premium"] * np.exp(change)).round(2),
        technical_premium=(0.7 * offers["current_premium"]).round(2),
        test_group=np.array(["lower", "control", "higher"], dtype=object)[arm] if gap else None,
        test_stratum=None,
        lapsed=rng.random(size) < expit(log_odds),
        true_retention=expit(-log_odds),
        true_elasticity=slopes * expit(log_odds),
    )


def true_elasticities(offers, split):
    kept = offers["true_retention"].to_numpy()
    return split.sums(kept * offers["true_elasticity"].to_numpy()) / split.sums(kept)


def draw(offers, retention, seed=1):
    return offers.assign(lapsed=np.random.default_rng(seed).random(len(offers)) > retention)


class Learnt:
    """The stage's methods on a frame of offers, without the warehouse."""

    def __init__(self, offers, factors=FACTORS, **settings):
        settings, self.lapsed = Demand(**settings), offers["lapsed"].to_numpy()
        self.prices = read_prices(offers, factors)
        self.model, warnings = learn(offers, self.prices, factors, settings)
        self.warnings = "\n".join([*self.prices.warnings, *warnings])
        self.response = Response(self.model, past_variables(offers, self.prices, settings.price_term))
        self.methods = {own.name: own for own in evidence.methods(self.response, self.prices, self.lapsed)}
        self.conclusion = evidence.conclude(self.response, self.prices, self.lapsed, settings)
        self.status = {verdict.term: verdict.status for verdict in self.model.verdicts}


def study_of(folder, offers, upcoming=None, *, factors=KINDS, roles=ROLES, **keys):
    """A study of these offers. A role that they lack, or that is all blank, is not named."""
    roles = {name: name for name in roles if name in offers and offers[name].notna().any()}
    renewals = {"source": "offers.csv", "columns": roles}
    files = {"offers": offers}
    if upcoming is not None:
        renewals["upcoming"], files["upcoming"] = {"source": "upcoming.csv"}, upcoming
    return write_study(folder, {"name": "book", "renewals": renewals, "factors": factors, **keys}, **files)


def run_stage(study):
    """Returns a function: name -> frame."""
    staged = build(study, "lapse_model", "retention_by_period", "price_test_designs")
    return lambda name: staged(name).frame()


def report_of(study):
    return build(study, "report")("report").text()
