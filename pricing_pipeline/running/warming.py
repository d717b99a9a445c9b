"""Compiles the later stages' kernels on a spare core, the first time that they are needed."""

import os
import subprocess
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def compiling_ahead(names: Collection[str]) -> Iterator[None]:
    """If this comes late or fails, a step compiles its kernels itself, as it would have."""
    # Without a tariff to fit first, there is no time to gain.
    wanted = "glm_fits" in names and "prim_boxes" in names and (os.cpu_count() or 1) > 1
    if not wanted or _is_cached():
        yield
        return
    command = [sys.executable, "-m", __name__]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as compiler:
        try:
            yield
        finally:
            compiler.kill()


def _is_cached() -> bool:
    from numba.core.dispatcher import Dispatcher

    from pricing_pipeline.stages.segments import kernels

    kernel = next(value for value in vars(kernels).values() if isinstance(value, Dispatcher))
    return any(Path(str(kernel.stats.cache_path)).glob("kernels.*.nbi"))


def _compile() -> None:
    """numba caches on disk whatever these small cases call."""
    import numpy as np
    import pandas as pd

    from pricing_pipeline import find_boxes, optimise_premiums
    from pricing_pipeline.modelling.pricing.main_effects import fit_main_effects
    from pricing_pipeline.study.factors import Factor

    size = np.arange(1000.0)
    rows = pd.DataFrame({"x": size % 10, "exposure": 1.0, "claim_count": size % 10 // 3})
    fit_main_effects(rows, {"x": Factor(kind="numeric")})
    find_boxes(rows[["x"]].assign(kind=(size % 3).astype(str)), rows["claim_count"], boxes=2)
    optimise_premiums(100 + size, 80, 0.9, 1, max_increase=0.1, max_decrease=0.1, min_retention="baseline")


if __name__ == "__main__":
    _compile()
