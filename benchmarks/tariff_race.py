"""The tariff beside LightGBM and t-boost, on every real motor book, with the same rows and columns.

The whole race takes about half an hour, most of it t-boost's. `python -m benchmarks.tariff_race` runs a part.
"""

import argparse
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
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

ON_REQUEST = True
SPLITS = 2
LEAST_SHARE, MOST_ERRORS_BEHIND = 0.97, 2.0
BUDGETS = (60, 120, 250)
# A row with more is often a fleet or a recording error, which trees can learn by heart.
MOST_PLAUSIBLE_CLAIMS = 4


def run(
    folder: Path,
    names: Sequence[str] = books.BOOKS,
    splits: int = SPLITS,
    rivals: Sequence[str] = tuple(peers.PEERS),
    targets: Sequence[str] = tuple(peers.TARGETS),
    budgets: Sequence[int] = BUDGETS,
) -> Iterator[Result]:
    shares = defaultdict(list)
    for name in names:
        covers = books.covers(name, folder)
        heats = [(cover, split) for cover in covers for split in range(splits)]
        ours = [tariff(cover, covers, split) for cover, split in heats]
        for peer, target in product(rivals, targets):
            theirs = [peers.entry(peer, cover, split, target, folder) for cover, split in heats]
            result, share = compare(name, peer, target, heats, [each[target] for each in ours], theirs)
            shares[peer, target].append(share)
            yield result
    for peer in rivals if "frequency" in targets else []:
        mean = np.mean(shares[peer, "frequency"])
        yield Result(f"Mean share of {peer}'s frequency gain", f"{mean:.1%}", "100%", mean >= 1)
    if "french_mtpl" in names:
        yield from by_size(books.covers("french_mtpl", folder)[0], budgets)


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
    plausible = deviances * (book.rows["claim_count"].to_numpy()[held] <= MOST_PLAUSIBLE_CLAIMS)
    columns = {"deviance": deviances, "plausible": plausible, "gini": gini}
    return pd.DataFrame(columns, book.rows["policy_id"][held])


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
    if not np.allclose(flat["plausible"], flat["deviance"]):
        rest = (flat - mine)["plausible"].sum() / (flat - rival)["plausible"].sum()
        measured += f"; {rest:.1%} without rows of over {MOST_PLAUSIBLE_CLAIMS} claims"
    return Result(
        f"{name}, frequency", measured, f"{LEAST_SHARE:.0%}", gains[0] >= LEAST_SHARE * gains[1], beside
    ), share


def by_size(book: Book, budgets: Sequence[int]) -> Iterator[Result]:
    flat = _losses(book, 0, "frequency", None)["deviance"].sum()
    for most in budgets:
        found = tariff(book, [book], 0, max_relativities=most)["frequency"]
        gain = 1 - _losses(book, 0, "frequency", found.rate)["deviance"].sum() / flat
        yield Result(f"{book.name}, max_relativities: {most}", f"gain {gain:.3%}, {found.size} relativities")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.tariff_race", description=__doc__)
    for flag, choices in (("--books", books.BOOKS), ("--peers", peers.PEERS), ("--targets", peers.TARGETS)):
        parser.add_argument(flag, nargs="+", choices=list(choices), default=list(choices))
    parser.add_argument("--splits", type=int, default=SPLITS, help="the number of hold-outs")
    parser.add_argument("--budgets", type=int, nargs="*", default=BUDGETS, help="max_relativities to try")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the books and the peers' fits")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.cache or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for result in run(folder, given.books, given.splits, given.peers, given.targets, given.budgets):
            missed = "" if result.met is None or result.met else f"Misses {result.target}"
            print(" | ".join(filter(None, (result.case, result.measured, result.peer, missed))), flush=True)


if __name__ == "__main__":
    main()
