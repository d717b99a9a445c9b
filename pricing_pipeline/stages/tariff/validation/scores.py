"""Every model on one scale: deviance, Gini, error, balance, spread and lift."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import side_by_side, uncopied
from pricing_pipeline.modelling import scores as measures
from pricing_pipeline.modelling.glm.families import GAMMA, POISSON, Family, Response
from pricing_pipeline.modelling.pricing.models import Contender
from pricing_pipeline.stages.tariff.fitting import CoverFit
from pricing_pipeline.stages.tariff.validation.importance import Challenger

LIFT_BANDS = 20
DOUBLE_LIFT_BANDS = 10
FIT_COLUMNS = [
    "model", "family", "sample", "selected", "deviance", "gini", "gini_lower", "gini_upper", "rmse",
    "balance", "spread", "central_spread", "cv_deviance", "aic", "bic", "parameters", "dispersion",
    "family_parameter", "reason",
]  # fmt: skip

Details = Mapping[str, object]
Prediction = Callable[[], tuple[str, Details, np.ndarray]]
"""Makes a rate for every row when it is needed, and says what it predicts and how."""


@dataclass(frozen=True)
class Target:
    """What a model is scored against, on the rows of the cover that `rows` marks."""

    family: Family
    totals: np.ndarray
    """Each row's claims or losses."""
    weight: np.ndarray
    policy: np.ndarray
    rows: np.ndarray

    def balanced(self, rate: np.ndarray, train: np.ndarray) -> np.ndarray:
        """`rate`, for every row of the cover, scaled to the training rows' total."""
        inside = uncopied(train[self.rows])
        return rate * (self.totals[inside].sum() / (rate[uncopied(train & self.rows)] @ self.weight[inside]))

    def score(self, rate: np.ndarray, sample: np.ndarray, seed: int) -> dict[str, float]:
        """`rate` is for the rows of the sample."""
        inside, rate = uncopied(sample[self.rows]), rate[uncopied(self.rows[sample])]
        losses, weight = self.totals[inside], self.weight[inside]
        gini = measures.gini_with_interval(losses, rate, weight, self.policy[inside], seed)
        observed = losses / weight
        low, high = np.quantile(rate, [0.05, 0.95])
        return dict(zip(("gini", "gini_lower", "gini_upper"), gini, strict=True)) | {
            "deviance": self.family.deviance(Response(observed, weight), rate),
            "rmse": np.sqrt(np.average((observed - rate) ** 2, weights=weight)),
            "balance": np.sum(rate * weight) / losses.sum() if losses.any() else np.nan,
            "spread": rate.max() / rate.min(),
            "central_spread": high / low,
        }


def model_scores(
    fit: CoverFit, challengers: Sequence[Challenger], rivals: Mapping[tuple[str, str], np.ndarray], seed: int
) -> pd.DataFrame:
    """`rivals` holds each challenger's rate, by what it predicts and its name, on the judged sample."""
    targets = _targets(fit)
    judged_on, last = list(fit.samples.items())[-1]

    def scored(model: str, details: Details, rate: np.ndarray, name: str) -> list[Details]:
        if not (fit.samples[name] & targets[model].rows).any():
            return []
        scores = targets[model].score(rate, fit.samples[name], seed)
        return [{"model": model, "sample": name, "selected": False, **details, **scores}]

    def on_each_sample(prediction: Prediction) -> list[Details]:
        model, details, rate = prediction()
        own = (scored(model, details, rate[uncopied(rows)], name) for name, rows in fit.samples.items())
        return list(chain(*own))

    def on_last_sample(each: Challenger) -> list[Details]:
        details = {"family": each.name, "reason": each.description, "cv_deviance": each.cv_deviance}
        return scored(each.model, details, rivals[each.model, each.name], judged_on)

    rows = chain(
        *side_by_side(len(last), _predictions(fit, targets), on_each_sample),
        *side_by_side(len(last), challengers, on_last_sample),
    )
    table = pd.DataFrame(rows, columns=FIT_COLUMNS)
    return table.sort_values("model", key=lambda models: models.map(list(targets).index), kind="stable")


def _targets(fit: CoverFit) -> dict[str, Target]:
    experience, everything = fit.experience, np.ones_like(fit.train)
    tweedie = next(contender.family for contender in fit.contenders if contender.name == "tweedie")
    exposure, policy, costs = experience.exposure, experience.policy, experience.severity()
    claimed = experience.claimed
    parts = {
        "frequency": Target(POISSON, experience.counts, exposure, policy, everything),
        "severity": Target(GAMMA, costs.rate * costs.weight, costs.weight, policy[claimed], claimed),
    }
    return (parts if experience.counted else {}) | {
        "pure_premium": Target(tweedie, experience.amounts, exposure, policy, everything),
        "technical_premium": Target(tweedie, experience.ultimate, exposure, policy, everything),
    }


def _predictions(fit: CoverFit, targets: Mapping[str, Target]) -> list[Prediction]:
    models = fit.judged_models
    held = {"frequency": models.frequency, "severity": models.severity, "pure_premium": models.tweedie}

    def constant(model: str) -> tuple[str, Details, np.ndarray]:
        return model, {"family": "constant"}, targets[model].balanced(np.ones(len(fit.train)), fit.train)

    def contending(contender: Contender) -> tuple[str, Details, np.ndarray]:
        fitted = held[contender.model] if contender.selected else contender.fit
        details, parts = _details(contender), [fitted] if fitted else [models.frequency, models.severity]
        rate = np.exp(sum(part.linear(fit.design) for part in parts))
        if contender.model != "severity":
            rate *= fit.experience.relativity
        if contender.model != "frequency":
            rate *= fit.experience.severity_relativity
        return contender.model, details, targets[contender.model].balanced(rate, fit.train)

    return [
        *(partial(constant, model) for model in targets),
        *(partial(contending, contender) for contender in fit.contenders if not contender.failed),
        lambda: ("technical_premium", {"family": "tariff", "selected": True}, fit.judged.premium),
    ]


def _details(contender: Contender) -> Details:
    return {
        "family": contender.name,
        "selected": contender.selected,
        "reason": contender.reason or None,
        "cv_deviance": contender.cv_deviance,
        "aic": contender.aic,
        "bic": contender.bic,
        "parameters": contender.parameters,
        "dispersion": contender.fit.pearson_dispersion() if contender.fit else np.nan,
        "family_parameter": contender.family.parameter or np.nan,
    }


def lift_curves(fit: CoverFit, rivals: Mapping[tuple[str, str], np.ndarray]) -> pd.DataFrame:
    """Observed against predicted rates, in bands of the prediction or of its ratio to boosting's."""
    name, sample = list(fit.samples.items())[-1]
    experience = fit.experience
    exposure, frequency = experience.exposure[sample], fit.judged.frequency[sample]

    def curve(
        kind: str, order: np.ndarray, bands: int, losses: np.ndarray, **rates: np.ndarray
    ) -> pd.DataFrame:
        band = measures.equal_bands(order, exposure, bands)
        years = np.bincount(band, exposure)
        means = {column: np.bincount(band, rate * exposure) / years for column, rate in rates.items()}
        observed = np.bincount(band, losses[sample]) / years
        table = {"curve": kind, "band": np.arange(len(years)) + 1, "exposure": years, "observed": observed}
        return pd.DataFrame(table | {"rival": np.nan} | means)

    premium = fit.judged.premium[sample]
    curves = [
        curve("frequency", frequency, LIFT_BANDS, experience.counts, predicted=frequency),
        curve("technical_premium", premium, LIFT_BANDS, experience.ultimate, predicted=premium),
    ]
    if ("frequency", "boosting") in rivals:
        rival = rivals["frequency", "boosting"]
        curves.append(
            curve(
                "double_lift",
                frequency / rival,
                DOUBLE_LIFT_BANDS,
                experience.counts,
                predicted=frequency,
                rival=rival,
            )
        )
    return pd.concat(curves[not experience.counted :], ignore_index=True).assign(sample=name)
