"""Selections on a tariff built by hand, with a curve, claim sizes, two covers and a dropped factor."""

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.quoting.claim_sizes import ClaimSizes
from pricing_pipeline.quoting.commercial import Commercial
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.curves import Curve
from pricing_pipeline.quoting.levels import Groups
from pricing_pipeline.quoting.preparation import Preparation, PreparedColumn
from pricing_pipeline.quoting.risks import Input
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.quoting.terms import CoverTariff, Term
from pricing_pipeline.stages.rate_change import current
from pricing_pipeline.stages.rate_change.balance import Caps
from pricing_pipeline.stages.rate_change.book import Book
from pricing_pipeline.stages.rate_change.levels import proposed_tariff, with_every_factor
from pricing_pipeline.stages.rate_change.proposal import Decision
from pricing_pipeline.stages.rate_change.selections import Selection, locate, selected_tables
from pricing_pipeline.study.factors import Factor

SIZE = 600
KINDS = {"age": "number", "use": "text", "twin": "text"}
PREPARATION = Preparation(inputs=[PreparedColumn(name=n, header=n, kind=kind) for n, kind in KINDS.items()])


@pytest.fixture(scope="module")
def case():
    """Today's tariff has a curve of its own, and `twin` is `use` under another name."""
    rng = np.random.default_rng(0)
    policies = pd.DataFrame({"age": rng.uniform(15, 70, SIZE), "use": rng.choice(["home", "work"], SIZE)})
    today = 300 * np.exp(np.interp(policies["age"], [20, 40, 60], np.log([1.6, 1, 1.1])))
    policies = policies.assign(
        twin=policies["use"],
        excess=rng.choice([0.0, 300, 900], SIZE),
        exposure=1.0,
        source="one",
        current_premium=today * np.where(policies["use"] == "work", 1.4, 1),
    )
    terms = [
        Term(
            levels=[Curve(factor="age", knots=[20, 40, 60], base=1)],
            frequency=[2, 1, 1],
            severity=[1.2, 1, 1],
        ),
        Term(levels=[Groups(factor="use", groups=[["home"], ["work"]])], frequency=[1, 1.2], severity=[1, 1]),
    ]
    fitted = CoverTariff(base_frequency=0.1, base_severity=1000, flat_load=8, terms=terms)
    sizes = ClaimSizes(
        knots=[0, 1, 3], limited_means=[0, 0.7, 1], survival=[1, 0.4, 0.01], deductible="excess"
    )
    technical = Tariff(
        format_version=2,
        study="by_hand",
        simulated=True,
        inputs={name: Input(column=name, kind=kind) for name, kind in (KINDS | {"excess": "number"}).items()},
        preparation=PREPARATION,
        commercial=Commercial(commission=0.2),
        covers={
            "own": RatedCover.of(fitted, policies, None, sizes),
            "third": RatedCover.of(fitted, policies),
        },
    )
    offered = with_every_factor(technical, {"twin": Factor(kind="categorical")}, policies)
    held = dict.fromkeys(technical.covers, pd.Series(np.nan, range(SIZE)))
    return technical, offered, Book.of(policies, held, offered, {"own": 0.9})


def test_a_knot_bends_its_own_covers_curve_and_leaves_the_worth_of_a_deductible(case):
    technical, offered, book = case
    selections = locate(offered, [Selection("own", "age", "20.0", 1.44)])[1]
    proposal = Decision(book, 0.1, Caps(0.3, 0.2)).propose(selected_tables(book, selections))
    tariff = proposed_tariff(technical, offered, proposal, PREPARATION)
    before, after = (each.quote(book.policies) for each in (technical, tariff))
    assert after["commercial_premium"].to_numpy().reshape(-1, 2).sum(axis=1) == pytest.approx(proposal.tariff)
    totals = [quotes.groupby("cover")["technical_premium"].sum() for quotes in (before, after)]
    assert (totals[1] / totals[0]).tolist() == pytest.approx([0.9 * proposal.scale, proposal.scale])

    probes = pd.DataFrame({"age": [40, 30, 20, 40], "use": "home", "excess": [0, 0, 0, 900]})
    old, new = (
        each.quote(probes, covers=["own"])["technical_premium"].to_numpy() - each.covers["own"].flat_load
        for each in (technical, tariff)
    )
    assert new[1:] / new[0] == pytest.approx([1.2, 1.44, old[3] / old[0]])


def test_todays_curve_is_estimated_at_the_knots_and_a_dropped_twin_takes_nothing(case):
    _, offered, book = case
    amounts = current.rated_amounts(book, "third")
    levels = current.from_premiums(offered.covers["third"], book.covers["third"], *amounts).levels
    assert levels["age"] == pytest.approx([1.6, 1, 1.1], rel=1e-6)
    assert levels["use"] == pytest.approx([1, 1.4], rel=1e-3)
    assert levels["twin"] == pytest.approx([1, 1], rel=1e-3)
