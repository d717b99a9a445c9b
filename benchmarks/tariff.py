"""On french_mtpl: one fit beside statsmodels and glum, the search beside boosting, the whole run."""

from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from benchmarks.harness import Result, example_study, pricing, timed
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.glm.solver import INTERCEPT, Block, Problem, solve
from pricing_pipeline.modelling.search.model import search_model
from pricing_pipeline.modelling.search.shortlist import shortlist
from pricing_pipeline.modelling.search.structure import FREQUENCY, fine_problems
from pricing_pipeline.stages.tariff.settings import TariffSettings
from pricing_pipeline.stages.tariff.validation.challengers import Features, boosting
from pricing_pipeline.study.factors import Factor

SECONDS, GIGABYTES = 90, 2
MOST_DEVIANCE, MOST_RELATIVITIES = 23.56, 1000
MOST_BOOSTING_FITS = 3
TEXTBOOK_BANDS = 5


def run(folder: Path) -> Iterator[Result]:
    study, out = example_study("french_mtpl", folder), folder / "french_mtpl"
    cost = pricing("run", study, "--out", out)
    yield cost.against("french_mtpl, the whole run with challengers", SECONDS, GIGABYTES)
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as db:
        fits = db.sql("FROM glm_fits WHERE model = 'frequency' AND sample = 'test'").df()
        relativities = len(db.sql("FROM rating_tables WHERE tariff = 'full'").df())
        rows = db.sql(
            "SELECT contracts.*, claim_count FROM contracts JOIN loss_experience USING (contract_id) "
            "WHERE contracts.sample = 'train' ORDER BY contract_id"
        ).df()
    deviance = 100 * fits.loc[fits["selected"], "deviance"].item()
    yield Result(
        "french_mtpl, hold-out Poisson deviance x 100",
        f"{deviance:.3f} with {relativities} relativities",
        f"{MOST_DEVIANCE:.2f} with {MOST_RELATIVITIES}",
        deviance <= MOST_DEVIANCE and relativities <= MOST_RELATIVITIES,
        f"scikit-learn boosting: {100 * fits.set_index('family')['deviance']['boosting']:.3f}",
    )
    yield from beside_peers(rows, load_study(study).factors)


def beside_peers(rows: pd.DataFrame, factors: dict[str, Factor]) -> Iterator[Result]:
    everything, settings = np.ones(len(rows), dtype=bool), TariffSettings()
    rows = rows.astype({name: "category" for name, factor in factors.items() if factor.kind != "numeric"})
    experience = Experience.of(rows, everything, None, 0)

    def cut(bands: int) -> tuple[Problem, list]:
        candidates = shortlist(rows, factors, experience, everything, bands).candidates
        return fine_problems(candidates, experience, everything, settings.max_iterations)[
            FREQUENCY
        ], candidates

    yield from _one_fit(cut(TEXTBOOK_BANDS)[0])
    seconds, _ = timed(lambda: search_model(*cut(settings.max_bands), settings))
    candidates = cut(settings.max_bands)[1]
    peer_seconds, peer = timed(lambda: boosting(Features(rows, candidates), experience, everything, 0))
    yield Result(
        "french_mtpl, the frequency search",
        f"{seconds:.1f} s ({seconds / peer_seconds:.1f} boosting fits)",
        f"{MOST_BOOSTING_FITS} boosting fits",
        seconds <= MOST_BOOSTING_FITS * peer_seconds,
        f"scikit-learn boosting: {peer_seconds:.1f} s, {peer.description}",
    )


def _one_fit(problem: Problem) -> Iterator[Result]:
    """An unpenalised Poisson GLM. Each library gets the design in the form that suits it best."""
    import statsmodels.api as sm
    from glum import GeneralizedLinearRegressor

    design, response = problem.design, problem.response
    blocks = [INTERCEPT, *(Block.unpenalised("factor", np.eye(size)[:, 1:]) for size in design.sizes[1:])]
    seconds, fit = timed(lambda: solve(Problem(design, blocks, problem.family, response)), repeats=3)
    levels = pd.DataFrame({str(t): pd.Categorical(design.codes(t)) for t in range(1, len(design.sizes))})

    def glum() -> np.ndarray:
        model = GeneralizedLinearRegressor(family="poisson", alpha=0, drop_first=True, gradient_tol=1e-8)
        model.fit(levels, response.rate, sample_weight=response.weight)
        return np.r_[model.intercept_, model.coef_]

    dense = sm.add_constant(pd.get_dummies(levels, drop_first=True, dtype=float).to_numpy())

    def statsmodels() -> np.ndarray:
        counts = response.rate * response.weight
        return sm.GLM(counts, dense, sm.families.Poisson(), exposure=response.weight).fit().params

    for peer in (glum, statsmodels):
        peer_seconds, coefficients = timed(peer)
        gap = np.abs(coefficients - fit.coefficients).max()
        yield Result(
            f"One Poisson fit of {len(dense):,} rows by {dense.shape[1]} columns, beside {peer.__name__}",
            f"{seconds:.2f} s, coefficients within {gap:.0e}",
            "faster, and within 1e-05",
            seconds < peer_seconds and gap < 1e-5,
            f"{peer.__name__}: {peer_seconds:.2f} s",
        )
