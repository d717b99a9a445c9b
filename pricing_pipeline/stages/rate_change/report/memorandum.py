"""The rate memorandum: from the data to the proposal, on a few printed pages."""

import numpy as np
import pandas as pd

from pricing_pipeline.labels import PORTFOLIO
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.report.blocks import FEWEST_SHOWN, Block, Grid, Heading, Markup, Section, Text
from pricing_pipeline.report.page import templates
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.rate_change.dislocation import BY_CHANGE, NOTICEABLE_CHANGE
from pricing_pipeline.stages.rate_change.report import evidence, proposal
from pricing_pipeline.warehouse.files import file_hash
from pricing_pipeline.warehouse.fingerprints import input_files
from pricing_pipeline.warehouse.releases import RELEASE_MARK

PRICING_STAGES = ("intake", "losses", "zoning", "tariff", "rating", "indication", "rate_change")
"""Those that the proposal rests on."""
MOVERS_SHOWN = 5


def memorandum(results: Results) -> str:
    study, environment = results.study, templates(__package__)
    moves = results.frame("dislocation")
    spread = environment.get_template("spread.html").render(sizes=moves[moves["factor"] == BY_CHANGE])
    sections = [
        Section("Proposal", _proposal(results)),
        Section("Data", evidence.data(results)),
        Section("Development", evidence.development(results)),
        Section("Trend", evidence.trend(results)),
        Section("Indication", evidence.indication(results)),
        Section("Selections", [*proposal.selections(results), *_largest_steps(results)]),
        Section("Impact", [Markup(spread), _movers(moves), *proposal.impact(results), *_caps(results)]),
    ]
    notes = results.frame("notes")
    warnings = notes[(notes["level"] == "warning") & notes["stage"].isin(PRICING_STAGES)]
    settings = {key: getattr(study, key) for key in ("rate_change", "current_tariff", "claims", "contracts")}
    return environment.get_template("memorandum.html").render(
        study=study,
        sections=sections,
        # Those nearest to the decision come first.
        warnings=warnings.sort_values(
            "stage", key=lambda stage: -stage.map(PRICING_STAGES.index), kind="stable"
        )["text"].tolist(),
        release=RELEASE_MARK,
        tariff_hash=file_hash(results.outputs["proposed_tariff_json"].path),
        inputs=input_files(settings),
    )


def _proposal(results: Results) -> list[Block]:
    settings, terms = results.study.rate_change, results.study.commercial
    period = Tariff.model_validate_json(results.text("proposed_tariff_json")).rating_period
    limits = [
        f"{verb} by more than {cap * 100:g}%"
        for verb, cap in (("rises", settings.max_increase), ("falls", settings.max_decrease))
        if cap is not None
    ]
    sentences = [
        period.description if period else "",
        "The overall change follows the indication."
        if settings.overall == "indicated"
        else "The overall change was chosen in the study.",
        f"At renewal, no premium {' or '.join(limits)}. New business pays the tariff."
        if limits
        else "No change is capped.",
        f"Premiums are annual, and {'include' if terms and terms.premiums_include_tax else 'before'} tax.",
    ]
    return [
        Text(f"{proposal.headline(results)} {proposal.movement(proposal.whole(results))}"),
        proposal.reaction(results),
        Text(" ".join(filter(None, sentences))),
    ]


def _caps(results: Results) -> list[Block]:
    blocks = proposal.caps(results)
    return [Heading("What the caps cost"), *blocks] if blocks else []


def _largest_steps(results: Results) -> list[Block]:
    """What is not selected is signed too."""
    levels = results.frame("selected_relativities").query(f"not is_selected and policies >= {FEWEST_SHOWN}")
    steps = np.abs(np.log(levels["selected"] / levels["current"]))
    top = (steps * levels["policies"])[steps >= NOTICEABLE_CHANGE].nlargest(2 * MOVERS_SHOWN).index
    shown = levels.loc[top, ["cover", "factor", "level", "policies", "current", "indicated", "change"]]
    title = "The largest steps from current to indicated that are taken in full, with their premiums' change"
    return [Grid(title, "selected_relativities", shown, proposal.FORMATS)] if len(shown) else []


def _movers(moves: pd.DataFrame) -> Grid:
    levels = moves[~moves["factor"].isin([PORTFOLIO, BY_CHANGE]) & (moves["policies"] >= FEWEST_SHOWN)]
    ranked = levels.sort_values("change", ascending=False, kind="stable")
    ends = ranked[ranked.index.isin([*ranked.index[:MOVERS_SHOWN], *ranked.index[-MOVERS_SHOWN:]])]
    shown = ends[["factor", "level", "policies", "change", "loss_ratio_before", "loss_ratio_after"]]
    return Grid("The levels with the highest and the lowest changes", "dislocation", shown, proposal.FORMATS)
