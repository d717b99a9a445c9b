"""How one cover's models compare, for the report."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Choice, Folded, Grid

Rows = Callable[[str], pd.DataFrame]
"""From a table's name to the cover's rows of it."""

SAMPLES = {"test": "on the hold-out", "train": "on the training rows"}


def judged(fits: pd.DataFrame) -> pd.DataFrame:
    """A cover's scores on the hold-out or, if it has none, on the training rows."""
    return fits[fits["sample"] == ("test" if (fits["sample"] == "test").any() else "train")]


def gini(score: pd.Series) -> str:
    point, lower, upper = (formats.ratio(score[name]) for name in ("gini", "gini_lower", "gini_upper"))
    return point if pd.isna(score["gini_lower"]) else f"{point} ({lower} to {upper})"


def blocks(rows: Rows) -> list[Block]:
    fits = rows("glm_fits")
    challengers = [_comparison(judged(fits)), *_importance(rows("factor_importance"))]
    return [
        Choice("Lift", _lift(rows("lift_curves"))),
        Folded("Against the challengers", challengers),
        Folded("Which factors stay, and why", [Choice("Model", _tests(rows("factor_tests")))]),
        Folded("The choice of distributions", [*_families(fits), Choice("Model", _residuals(rows))]),
    ]


def _comparison(scores: pd.DataFrame) -> Grid:
    flat = scores[scores["family"] == "constant"].set_index("model")
    shown = scores[scores["family"] != "constant"]
    frame = pd.DataFrame(
        {
            "predicts": shown["model"].map(formats.words),
            "model": shown["family"].map(formats.words) + np.where(shown["selected"], " (chosen)", ""),
            "deviance": shown["deviance"],
            "deviance against flat": shown["deviance"] / shown["model"].map(flat["deviance"]) - 1,
            "RMSE against flat": shown["rmse"] / shown["model"].map(flat["rmse"]) - 1,
            "Gini, 95%": [gini(score) for _, score in shown.iterrows()],
            "predicted / observed": shown["balance"],
            "95th / 5th": shown["central_spread"],
            "highest / lowest": shown["spread"],
        }
    )
    styles: dict[str, formats.Format] = {
        "deviance": lambda value: f"{value:,.5g}",
        **dict.fromkeys(
            ["deviance against flat", "RMSE against flat"], lambda value: formats.change(value, 2)
        ),
        "predicted / observed": formats.ratio,
        **dict.fromkeys(["95th / 5th", "highest / lowest"], formats.fixed(1)),
    }
    return Grid(
        f"The models and their challengers, {SAMPLES[scores['sample'].iloc[0]]}", "glm_fits", frame, styles
    )


def _lift(curves: pd.DataFrame) -> dict[str, Chart]:
    where, drawn = SAMPLES[curves["sample"].iloc[0]], {}
    for curve, name, title, order, unit in (
        ("technical_premium", "Premium", "Lift of the premium", "premium", "Losses"),
        ("frequency", "Frequency", "Lift of the frequency", "the tariff's frequency", "Claims"),
        (
            "double_lift",
            "Against boosting",
            "Where the tariff and boosting disagree",
            "tariff over boosting",
            "Claims",
        ),
    ):
        bands = curves[curves["curve"] == curve]
        if len(bands) < 2:
            continue
        traces = [
            charts.points("Observed", bands["band"], bands["observed"], charts.ORANGE),
            charts.line("Tariff", bands["band"], bands["predicted"], charts.BLUE),
        ]
        if curve == "double_lift":
            traces.append(charts.line("Boosting", bands["band"], bands["rival"], charts.GREEN))
        along = f"Equal bands of exposure, by {order}"
        drawn[name] = charts.chart(f"{title}, {where}", "lift_curves", traces, along, f"{unit} per year")
    return drawn


def _importance(importance: pd.DataFrame) -> list[Grid]:
    if importance.empty:
        return []
    models = list(importance["model"].unique())
    rises = importance.pivot(index="factor", columns="model", values="importance")[models].clip(lower=0)
    shares = (rises / rises.sum()).sort_values(models, ascending=False, kind="stable")
    title = "Each factor's share of the accuracy that a frequency model loses when factors are shuffled"
    return [Grid(title, "factor_importance", shares.reset_index(), dict.fromkeys(models, formats.percent))]


def _families(fits: pd.DataFrame) -> list[Block]:
    tried = fits[
        (fits["sample"] == "train") & fits["aic"].notna().where(fits["model"] != "pure_premium", True)
    ]
    tried = tried[~tried["family"].isin(["constant", "tree", "forest", "boosting"])]
    frame = pd.DataFrame(
        {
            "predicts": tried["model"].map(formats.words),
            "family": tried["family"].map(formats.words),
            "AIC": tried["aic"],
            "BIC": tried["bic"],
            "out-of-fold deviance": tried["cv_deviance"],
            "parameters": tried["parameters"],
            "dispersion": tried["dispersion"],
            "chosen because": tried["reason"],
        }
    )
    styles: dict[str, formats.Format] = {
        "out-of-fold deviance": lambda value: f"{value:,.6g}",
        "parameters": formats.fixed(1),
    }
    return [Grid("The distributions that were tried, on the training rows", "glm_fits", frame, styles)]


def _residuals(rows: Rows) -> dict[str, Chart]:
    """Deviance and Pearson residuals of rare claims are far from normal even if the distribution is right."""
    drawn = {}
    for model, quantiles in (
        rows("residual_quantiles").query("kind == 'quantile'").groupby("model", sort=False)
    ):
        ends = [quantiles["normal"].min(), quantiles["normal"].max()]
        traces = [
            charts.line("If the distribution is right", ends, ends, charts.GREY, dashed=True),
            charts.line("Found", quantiles["normal"], quantiles["residual"], charts.BLUE),
        ]
        title = f"Quantile residuals of the {formats.words(model)} model"
        drawn[formats.words(model)] = charts.chart(
            title, "residual_quantiles", traces, "Normal quantile", "Residual"
        )
    return drawn


def _tests(tests: pd.DataFrame) -> dict[str, Grid]:
    headers = {
        "factor": "factor",
        "retained": "kept",
        "reason": "why",
        "likelihood_ratio": "chi-square",
        "degrees_of_freedom": "freedom",
        "p_value": "p, ratio",
        "wald_p_value": "p, Wald",
        "score_p_value": "p, score",
    }
    styles: dict[str, formats.Format] = {
        **dict.fromkeys(["chi-square", "freedom"], formats.fixed(1)),
        **dict.fromkeys(["p, ratio", "p, Wald", "p, score"], formats.p_value),
    }
    ranked = tests.sort_values(["retained", "likelihood_ratio"], ascending=False, kind="stable")
    return {
        formats.words(model): Grid(
            f"Type III tests of the {formats.words(model)}",
            "factor_tests",
            each[list(headers)].rename(columns=headers),
            styles,
        )
        for model, each in ranked.groupby("model")
    }
