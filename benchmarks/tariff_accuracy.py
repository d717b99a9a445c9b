"""The share of boosting's gain that the tariff captures, on the motor books other than french_mtpl."""

from collections.abc import Iterator
from pathlib import Path

import yaml

from benchmarks.harness import Result, example_study
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.warehouse.execution import load, run_step

BOOKS = ("belgian_mtpl", "french_communes", "french_multicover")
# Without zones, the gain is that of the search alone.
OTHER_STAGES = ("zoning", "quick_quote", "renewals")
LEAST_SHARE = 0.95


def run(folder: Path) -> Iterator[Result]:
    for book in BOOKS:
        path = example_study(book, folder)
        study = {
            key: value for key, value in yaml.safe_load(path.read_text()).items() if key not in OTHER_STAGES
        }
        path.write_text(yaml.safe_dump(study, sort_keys=False))
        pipeline = plan(path, folder / book)
        for step in pipeline.with_ancestors([pipeline.step_for("glm_fits")]):
            run_step(step, pipeline)
        fits = load(pipeline, "glm_fits").frame().query("model == 'frequency' and sample == 'test'")
        for cover, scores in fits.groupby("cover", sort=False):
            deviance = 100 * scores.set_index("family")["deviance"]
            if "boosting" not in deviance:
                continue
            ours = deviance[scores["selected"].to_numpy()].item()
            gain, boosted = deviance["constant"] - ours, deviance["constant"] - deviance["boosting"]
            yield Result(
                f"{book}, {cover}: hold-out Poisson deviance x 100",
                f"{ours:.3f}" + (f", {gain / boosted:.0%} of boosting's gain" if boosted > 0 else ""),
                f"{LEAST_SHARE:.0%} of boosting's gain",
                gain >= LEAST_SHARE * boosted,
                f"scikit-learn boosting: {deviance['boosting']:.3f}; constant: {deviance['constant']:.3f}",
            )
