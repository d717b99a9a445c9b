"""How one cover's models compare, for the report."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Folded, Grid, Text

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
    fits, curves = rows("glm_fits"), rows("lift_curves")
    return [
        _comparison(judged(fits)),
        *_lift(curves),
        *_importance(rows("factor_importance")),
        Folded("The choice of distributions, and the residuals", [*_families(fits), *_residuals(rows)]),
        Folded(
            "The search: which factors stay, and how smooth", [*_tests(rows("factor_tests")), *_paths(rows)]
        ),
    ]


def _words(names: pd.Series) -> pd.Series:
    return names.str.replace("_", " ")


def _comparison(scores: pd.DataFrame) -> Grid:
    flat = scores[scores["family"] == "constant"].set_index("model")
    shown = scores[scores["family"] != "constant"]
    frame = pd.DataFrame(
        {
            "predicts": _words(shown["model"]),
            "model": _words(shown["family"]) + np.where(shown["selected"], " (chosen)", ""),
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


def _lift(curves: pd.DataFrame) -> list[Chart]:
    where, drawn = SAMPLES[curves["sample"].iloc[0]], []
    lorenz = [charts.line("Flat premium", [0, 1], [0, 1], charts.GREY, dashed=True)]
    for curve, title, order, unit in (
        ("frequency", "Lift of the frequency", "the tariff's frequency", "Claims"),
        ("technical_premium", "Lift of the premium", "premium", "Losses"),
        ("double_lift", "Where the tariff and boosting disagree", "tariff over boosting", "Claims"),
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
        elif bands["observed"].any():
            x, y = (
                np.r_[0, each.cumsum()] for each in (bands["exposure"], bands["exposure"] * bands["observed"])
            )
            lorenz.append(charts.line(unit, x / x[-1], y / y[-1], charts.PALETTE[len(lorenz) - 1]))
        along = f"Equal bands of exposure, by {order}"
        drawn.append(charts.chart(f"{title}, {where}", "lift_curves", traces, along, f"{unit} per year"))
    if len(lorenz) == 1:
        return drawn
    axes = (
        charts.axis(title, percent=True) for title in ("Share of exposure, cheapest first", "Share of total")
    )
    return [*drawn, charts.chart(f"Lorenz curves, {where}", "lift_curves", lorenz, *axes)]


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
            "predicts": _words(tried["model"]),
            "family": _words(tried["family"]),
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


def _residuals(rows: Rows) -> list[Block]:
    drawn: list[Block] = [
        Text(
            "Quantile residuals lie on the dashed line if the distribution is right. Deviance and Pearson "
            "residuals need not: those of rare claims are far from normal even then."
        )
    ]
    for model, quantiles in rows("residual_quantiles").groupby("model", sort=False):
        ends = [quantiles["normal"].min(), quantiles["normal"].max()]
        traces = [charts.line("Normal", ends, ends, charts.GREY, dashed=True)]
        for colour, (kind, each) in zip(
            charts.PALETTE[2::-1], quantiles.groupby("kind", sort=False), strict=False
        ):
            traces.append(charts.line(kind.capitalize(), each["normal"], each["residual"], colour))
        title = f"Residuals of the {model} model against the normal"
        drawn.append(charts.chart(title, "residual_quantiles", traces, "Normal quantile", "Residual"))
    return drawn


def _p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else formats.ratio(value)


def _tests(tests: pd.DataFrame) -> list[Grid]:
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
        **dict.fromkeys(["p, ratio", "p, Wald", "p, score"], _p_value),
    }
    ranked = tests.sort_values(["retained", "likelihood_ratio"], ascending=False, kind="stable")
    return [
        Grid(
            f"Type III tests of the {model}",
            "factor_tests",
            each[list(headers)].rename(columns=headers),
            styles,
        )
        for model, each in ranked.groupby("model")
    ]


def _paths(rows: Rows) -> list[Chart]:
    drawn = []
    for (model, path), points in rows("search_paths").groupby(["model", "path"]):
        if points["cv_deviance"].round(9).nunique() < 2:
            continue
        smoothing = path == "smoothing"
        x = points["value"] if smoothing else points["added"].fillna("(flat)")
        chosen = points["selected"]
        traces = [
            charts.line("Out of fold", x, points["cv_deviance"], charts.BLUE, marks=True),
            charts.points("Chosen", x[chosen], points["cv_deviance"][chosen], charts.ORANGE),
        ]
        along = charts.axis("Multiple of the estimated penalties", log=True) if smoothing else "Term added"
        title = f"Accuracy of the {model} against {'smoothing' if smoothing else 'the number of terms'}"
        drawn.append(charts.chart(title, "search_paths", traces, along, "Mean deviance (lower is better)"))
    return drawn
