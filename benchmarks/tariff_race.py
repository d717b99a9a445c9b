"""The tariff beside LightGBM and t-boost, on every real motor book, with the same rows and columns.

PRICING_RACE_SPLITS sets the number of hold-outs. PRICING_RACE_CACHE is a folder that keeps the peers' fits.
"""

import os
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Result
from benchmarks.race import books, peers
from benchmarks.race.books import Book
from benchmarks.race.peers import Entry
from pricing_pipeline.modelling import scores
from pricing_pipeline.modelling.pricing.main_effects import SMALL_COVER, other_covers
from pricing_pipeline.stages.tariff.fitting import fit_cover
from pricing_pipeline.stages.tariff.settings import TariffSettings

SPLITS = int(os.environ.get("PRICING_RACE_SPLITS", "5"))
LEAST_SHARE, MOST_ERRORS_BEHIND = 0.97, 2.0
BUDGETS = (60, 120, 250)


def run(folder: Path) -> Iterator[Result]:
    folder = Path(os.environ.get("PRICING_RACE_CACHE", folder))
    shares = defaultdict(list)
    for name in books.BOOKS:
        covers = books.covers(name, folder)
        ours = [tariff(cover, covers, split) for cover in covers for split in range(SPLITS)]
        heats = [(cover, split) for cover in covers for split in range(SPLITS)]
        for peer in peers.PEERS:
            for target in peers.TARGETS:
                theirs = [peers.entry(peer, cover, split, target, folder) for cover, split in heats]
                result, share = compare(name, peer, target, heats, [each[target] for each in ours], theirs)
                shares[peer, target].append(share)
                yield result
    for peer in peers.PEERS:
        mean = np.mean(shares[peer, "frequency"])
        yield Result(f"Mean share of {peer}'s frequency gain", f"{mean:.1%}", "100%", mean >= 1)
    yield from by_size(books.covers("french_mtpl", folder)[0])


def tariff(book: Book, covers: Sequence[Book], split: int, **settings: int) -> dict[str, Entry]:
    """As the pipeline fits it. The time is that of both models, the choice of families and the release."""
    started, held = time.process_time(), book.held_out(split)
    rows, others = book.rows.assign(sample=np.where(held, "test", "train")), None
    if rows["claim_count"] @ ~held < SMALL_COVER:
        rest = [
            each.rows.assign(
                sample=np.where(each.rows["policy_id"].isin(rows["policy_id"][held]), "test", "train")
            )
            for each in covers
            if each is not book
        ]
        others = other_covers(rows, rest, book.factors, 0)
    judged = fit_cover(rows, book.factors, TariffSettings(**settings), 0, others).judged
    cost = time.process_time() - started, sum(len(term.frequency) for term in judged.tariff.terms)
    # The peers do not see the year, so the tariff is scored as it is quoted.
    return {
        target: Entry(rate[held], *cost) for target, rate in zip(peers.TARGETS, judged.quoted(), strict=True)
    }


def _losses(book: Book, split: int, target: str, rate: np.ndarray | None) -> pd.DataFrame:
    """Each held-out policy's deviance, and its part in the Gini. With no rate, that of a flat one."""
    held = book.held_out(split)
    exposure, outcome = (
        book.rows[name].to_numpy(dtype=float) for name in ("exposure", peers.TARGETS[target])
    )
    rate = np.full(held.sum(), outcome[~held].sum() / exposure[~held].sum()) if rate is None else rate
    exposure, outcome = exposure[held], outcome[held]
    if target == "frequency":
        deviances = scores.poisson_deviances(outcome, rate * exposure)
    else:
        deviances = scores.tweedie_deviances(outcome / exposure, rate, exposure, peers.POWER)
    position = np.unique(rate, return_inverse=True)[1]
    share = np.bincount(position, exposure) / exposure.sum()
    rank = (share.cumsum() - share / 2)[position]
    gini = (2 * rank - 1) * (outcome / outcome.sum() - exposure / exposure.sum())
    return pd.DataFrame({"deviance": deviances, "gini": gini}, book.rows["policy_id"][held])


def compare(
    name: str,
    peer: str,
    target: str,
    heats: Sequence[tuple[Book, int]],
    ours: Sequence[Entry],
    theirs: Sequence[Entry],
) -> tuple[Result, float]:
    """A book's covers and splits are pooled. Errors are those of the paired differences, by policy."""
    flat, mine, rival = (
        pd.concat(_losses(*heat, target, rate) for heat, rate in zip(heats, rates, strict=True))
        .groupby(level=0)
        .sum()
        for rates in ([None] * len(heats), [each.rate for each in ours], [each.rate for each in theirs])
    )
    ahead, error = (rival - mine).sum(), (rival - mine).std() * np.sqrt(len(mine))
    gains = [1 - each["deviance"].sum() / flat["deviance"].sum() for each in (mine, rival)]
    share = gains[0] / gains[1] if gains[1] > 0 else np.nan
    z = ahead["deviance"] / error["deviance"], -ahead["gini"] / error["gini"]
    ginis = [each["gini"].sum() / len(heats) for each in (mine, rival)]
    sizes = [f"{np.mean([each.seconds for each in side]):.1f} s of CPU" for side in (ours, theirs)]
    measured = f"gain {gains[0]:.2%} ({z[0]:+.1f} s.e.), Gini {ginis[0]:.3f} ({z[1]:+.1f} s.e.)"
    beside = f"{peer}: gain {gains[1]:.2%}, Gini {ginis[1]:.3f}, {sizes[1]}"
    if target != "frequency":
        return Result(
            f"{name}, pure premium", measured, "within 2 s.e.", min(z) > -MOST_ERRORS_BEHIND, beside
        ), share
    measured = (
        f"{share:.1%}: {measured}, {np.mean([each.size for each in ours]):.0f} relativities, {sizes[0]}"
    )
    return Result(
        f"{name}, frequency", measured, f"{LEAST_SHARE:.0%}", gains[0] >= LEAST_SHARE * gains[1], beside
    ), share


def by_size(book: Book) -> Iterator[Result]:
    flat = _losses(book, 0, "frequency", None)["deviance"].sum()
    for most in BUDGETS:
        found = tariff(book, [book], 0, max_relativities=most)["frequency"]
        gain = 1 - _losses(book, 0, "frequency", found.rate)["deviance"].sum() / flat
        yield Result(f"{book.name}, max_relativities: {most}", f"gain {gain:.3%}, {found.size} relativities")
