"""Reserving beside chainladder-python, and the Pareto fit beside SciPy's."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import DATA, Result, timed
from pricing_pipeline.stages.losses.extremes import fit_pareto
from pricing_pipeline.stages.losses.reserving import latest_cells, project
from pricing_pipeline.stages.losses.settings import Development


def run(folder: Path) -> Iterator[Result]:
    yield from map(_mack, ("genins", "raa"))
    yield _pareto()


def _mack(name: str) -> Result:
    import chainladder as cl

    cells = pd.read_csv(DATA / "triangles" / f"{name}.csv").assign(segment=name, count=np.nan, premium=np.nan)
    seconds, ours = timed(lambda: project(cells, latest_cells(cells), Development()).totals, repeats=5)
    triangle, development = cl.load_sample(name), cl.Development(sigma_interpolation="mack")
    with warnings.catch_warnings(action="ignore"):
        peer_seconds, peer = timed(lambda: cl.MackChainladder().fit(development.fit_transform(triangle)), 5)
        peers = peer.ibnr_.sum(), peer.total_mack_std_err_.to_numpy().item()
    figures = ours["reserve"][0], ours["std_error"][0]
    written = "{:.0f} ms, reserve {:,.0f}, error {:,.0f}".format
    return Result(
        f"Mack's chain ladder on {name}",
        written(1000 * seconds, *figures),
        "the peer's figures",
        np.allclose(figures, peers, rtol=1e-9),
        f"chainladder-python: {written(1000 * peer_seconds, *peers)}",
    )


def _pareto() -> Result:
    from scipy.stats import genpareto

    losses = pd.read_csv(DATA / "large_losses" / "danish_fire.csv")["Loss"].to_numpy()
    excesses = losses[losses > 10] - 10
    seconds, fit = timed(partial(fit_pareto, excesses), repeats=5)
    peer_seconds, (shape, _, _) = timed(partial(genpareto.fit, excesses, floc=0), repeats=5)
    return Result(
        "Pareto fit to Danish fire losses above 10",
        f"{1000 * seconds:.1f} ms, shape {fit.shape:.3f}",
        "the peer's shape",
        abs(fit.shape - shape) < 1e-3,
        f"SciPy: {1000 * peer_seconds:.1f} ms, shape {shape:.3f}",
    )
