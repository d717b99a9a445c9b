"""What differs between two releases."""

import difflib
from dataclasses import dataclass

import pandas as pd

from pricing_pipeline.graph.studies import load_study
from pricing_pipeline.quoting.commercial import markup
from pricing_pipeline.quoting.tariff_file import load_tariff
from pricing_pipeline.stages.monitoring import inputs
from pricing_pipeline.stages.monitoring.repricing import who_pays
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.releases import STUDY, Release
from pricing_pipeline.warehouse.sql import Query, connect


@dataclass(frozen=True)
class Comparison:
    causes: list[str]
    warnings: list[str]
    relativities: pd.DataFrame | None
    payers: dict[str, pd.DataFrame]


def compare_releases(old: Release, new: Release) -> Comparison:
    """Both tariffs price the later release's latest policies, so a change of mix is not a change of price."""
    log, relativities, payers = Log(), None, {}
    factors = getattr(load_study(new.path / STUDY), "factors", {})
    orders = {stored_name(name): factor.levels for name, factor in factors.items()}
    with connect() as db, new.attached(db, "later"):
        db.execute("USE later")
        if old.tariff.exists() and new.tariff.exists():
            before, after = load_tariff(old.tariff), load_tariff(new.tariff)
            covers = inputs.comparable_covers(db, before, after, log)
            log.warn(*(f'Cover "{name}" is new.' for name in after.covers if name not in before.covers))
            repriced = inputs.latest_book_repriced(db, before, after, covers, orders)
            if len(repriced.old):
                relativities = repriced.relativities
                payers["annual technical premiums"] = who_pays(
                    repriced.old, repriced.new, repriced.policies, orders
                )
                if before.commercial or after.commercial:
                    source = repriced.policies["source"]
                    paid = (
                        repriced.old * markup(repriced.old, before.commercial, source),
                        repriced.new * markup(repriced.new, after.commercial, source),
                    )
                    payers["annual commercial premiums"] = who_pays(*paid, repriced.policies, orders)
        elif old.tariff.exists() or new.tariff.exists():
            log.warn("Only one of the releases has a tariff.")
        if old != new:
            with old.attached(db, "previous"):
                if inputs.in_both(db, "optimised_premiums") and len(
                    offers := Query("monitoring/offers").frame(db)
                ):
                    amounts = offers["old"].to_numpy(), offers["new"].to_numpy()
                    payers["renewal offers"] = who_pays(*amounts, offers, {})
        db.execute("USE memory")
    return Comparison(_causes(old, new), [note.text for note in log.notes], relativities, payers)


def _causes(old: Release, new: Release) -> list[str]:
    before, after = ({(f.input, f.file): f.sha256 for f in r.manifest.inputs} for r in (old, new))
    lines = [
        ": ".join(key) + (" is new" if key not in before else " has changed" if key in after else " has gone")
        for key in after | before
        if before.get(key) != after.get(key)
    ]
    studies = [(release.path / STUDY).read_text(encoding="utf-8").splitlines() for release in (old, new)]
    lines += [f"study: {line}" for line in difflib.ndiff(studies[0], studies[1]) if line[0] in "+-"]
    lines += [
        f"{package}: from {old.manifest.packages.get(package, 'none')} to {version}"
        for package, version in new.manifest.packages.items()
        if old.manifest.packages.get(package) != version
    ]
    return lines
