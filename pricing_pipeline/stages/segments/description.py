"""Describes the segments: their figures and policies, what sets them apart, and how far apart they lie."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.modelling.splits import Split
from pricing_pipeline.stages.segments.coding import CodedFactors
from pricing_pipeline.stages.segments.covering import Book, Segment
from pricing_pipeline.stages.segments.rules import box_rule
from pricing_pipeline.stages.segments.settings import Target


def box_rows(segments: Sequence[Segment], book: Book, policies: pd.DataFrame, target: Target) -> pd.DataFrame:
    rows = []
    for segment in segments:
        rule, inside, test = box_rule(book.coded, segment.box), policies[segment.members], segment.held_out
        rows.append(
            {
                "direction": segment.direction,
                "box": segment.number,
                "rule": rule.sql,
                "description": rule.words,
                "policies": len(inside),
                "support": book.support(segment.members),
                "mean": book.mean(segment.members),
                "book_mean": book.mean(),
                "test_mean": test.mean if test else np.nan,
                "test_lower": test.mean - Z_95 * test.std_error if test else np.nan,
                "test_upper": test.mean + Z_95 * test.std_error if test else np.nan,
                "stability": segment.stability,
                "current_premium": inside["current_premium"].sum(),
                "elr": _rate(inside, "elr"),
                "money_at_stake": _money_at_stake(inside, policies, target),
                "loss_ratio": _rate(inside, "loss_ratio") if "claim_amount" in policies else np.nan,
            }
        )
    return pd.DataFrame(rows)


def members(segments: Sequence[Segment], policies: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for segment in segments:
        yield policies.loc[segment.members, ["policy_id"]].assign(
            direction=segment.direction, box=segment.number
        )


def relative_frequencies(
    segments: Sequence[Segment], coded: CodedFactors, factors: Sequence[Split]
) -> Iterator[pd.DataFrame]:
    for segment in segments:
        in_rule = {coded.codings[factor].name for factor in coded.used(segment.box)}
        for factor in factors:
            inside, outside = (
                np.bincount(factor.codes[rows], minlength=len(factor.labels)) / max(rows.sum(), 1)
                for rows in (segment.members, ~segment.members)
            )
            shares = pd.DataFrame({"level": factor.labels, "inside": inside, "outside": outside})
            yield shares.assign(
                ratio=inside / np.where(outside > 0, outside, np.nan),
                direction=segment.direction,
                box=segment.number,
                factor=factor.name,
                in_rule=factor.name in in_rule,
            )[inside + outside > 0]


def dissimilarities(segments: Sequence[Segment], book: Book) -> pd.DataFrame:
    """Friedman and Fisher's measure. Near 0, two boxes are parts of one region."""
    coded = book.coded
    rows = [
        {
            "direction": first.direction,
            "box": first.number,
            "other_direction": second.direction,
            "other_box": second.number,
            "dissimilarity": book.support(
                coded.inside(_smallest_cover(coded, first.box, second.box))
                & ~(coded.inside(first.box) | coded.inside(second.box))
            ),
        }
        for first, second in combinations(segments, 2)
    ]
    return pd.DataFrame(rows)


def _smallest_cover(coded: CodedFactors, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    cover = first | second
    for factor in np.flatnonzero(coded.ordered).tolist():
        values = cover[coded.span(factor)][1:]
        values[:] = np.logical_or.accumulate(values) & np.logical_or.accumulate(values[::-1])[::-1]
    return cover


def _rate(policies: pd.DataFrame, target: Target) -> float:
    """The target as a ratio of sums of money."""
    if target == "loss_ratio":
        return policies["claim_amount"].sum() / policies["earned_premium"].sum()
    premiums = policies["current_premium"]
    return (
        policies["technical_premium"] if target == "elr" else premiums * policies["lapsed"]
    ).sum() / premiums.sum()


def _money_at_stake(inside: pd.DataFrame, policies: pd.DataFrame, target: Target) -> float:
    own, book = _rate(inside, target), _rate(policies, target)
    return inside["current_premium"].sum() * (own - book if target == "lapse" else own / book - 1)
