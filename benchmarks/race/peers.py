"""LightGBM and t-boost, on one thread each."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.race.books import Book
from pricing_pipeline.modelling.samples import lots

TARGETS = {"frequency": "claim_count", "pure_premium": "modelled_amount"}
POWER = 1.5


@dataclass(frozen=True)
class Entry:
    rate: np.ndarray
    """Of each held-out row."""
    seconds: float
    """Of CPU."""
    size: int = 0
    """Leaves, or relativities."""


def features(book: Book) -> pd.DataFrame:
    """An ordered level is its rank."""
    columns = {}
    for name, factor in book.factors.items():
        values = book.rows[name]
        if factor.levels:
            values = values.astype(object).map({level: rank for rank, level in enumerate(factor.levels)})
        columns[name] = (
            values.astype(object).fillna("missing").astype("category")
            if factor.kind == "categorical"
            else values.astype(float)
        )
    return pd.DataFrame(columns)


def lightgbm(book: Book, held: np.ndarray, target: str) -> tuple[np.ndarray, int]:
    """A rate of 0.03 and 16 leaves, stopped early on a tenth of the training policies."""
    import lightgbm as lgb

    x, exposure = features(book), book.rows["exposure"].to_numpy()
    rate = book.rows[TARGETS[target]].to_numpy() / exposure
    stop = lots(pd.factorize(book.rows["policy_id"])[0], np.random.default_rng(99)) % 10 == 0
    learn, check = (lgb.Dataset(x[r], rate[r], weight=exposure[r]) for r in (~held & ~stop, ~held & stop))
    settings = {
        "objective": "poisson" if target == "frequency" else "tweedie",
        "tweedie_variance_power": POWER,
        "learning_rate": 0.03,
        "num_leaves": 16,
        "min_data_in_leaf": 100,
        "feature_fraction": 0.8,
        "num_threads": 1,
        "verbose": -1,
    }
    model = lgb.train(settings, learn, 5000, [check], callbacks=[lgb.early_stopping(100, verbose=False)])
    return np.asarray(model.predict(x[held], num_threads=1)), 16 * model.best_iteration


def t_boost(book: Book, held: np.ndarray, target: str) -> tuple[np.ndarray, int]:
    """With its defaults."""
    import polars as pl
    from t_boost import TBoostRegressor

    columns = features(book)
    text = list(columns.select_dtypes("category"))
    x = pl.DataFrame({n: c.astype(str).tolist() if n in text else c.to_numpy() for n, c in columns.items()})
    rows = book.rows[~held]
    policy = pd.factorize(rows["policy_id"])[0]
    model = TBoostRegressor(
        objective="poisson" if target == "frequency" else "tweedie",
        tweedie_rho=POWER,
        categorical_features=text,
        n_jobs=1,
    )
    model.fit(
        x.filter(~held),
        rows[TARGETS[target]].to_numpy(dtype=float),
        exposure=rows["exposure"].to_numpy(),
        groups=policy if policy.max() + 1 < len(rows) else None,
    )
    return model.predict(x.filter(held)), 0


PEERS = {"LightGBM": lightgbm, "t-boost": t_boost}


def entry(peer: str, book: Book, split: int, target: str, folder: Path) -> Entry:
    """Fitted once, and then read from `folder`."""
    kept = folder / f"{book.name} {split} {target} {peer}.npz"
    if not kept.exists():
        started = time.process_time()
        rate, size = PEERS[peer](book, book.held_out(split), target)
        np.savez(kept, rate=rate, seconds=time.process_time() - started, size=size)
    with np.load(kept) as found:
        return Entry(found["rate"], float(found["seconds"]), int(found["size"]))
