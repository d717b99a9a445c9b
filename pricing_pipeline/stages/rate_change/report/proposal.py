"""The proposal in words and tables, for both the report and the memorandum."""

import numpy as np
import pandas as pd

from pricing_pipeline.labels import PORTFOLIO
from pricing_pipeline.report import formats
from pricing_pipeline.report.blocks import FEWEST_SHOWN, Block, Grid, Text
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.rate_change.dislocation import BY_CHANGE, NOTICEABLE_CHANGE
from pricing_pipeline.stages.rate_change.remarks import WELL_BELOW_COST, below_cost
from pricing_pipeline.stages.rate_change.rises import CAP, MINIMUM, OTHER, WHOLE_BOOK

SMALLEST_EFFECT_SHOWN = 0.01
CAUSES = {
    WHOLE_BOOK: "The whole book's change, before the caps",
    MINIMUM: "The minimum premium",
    OTHER: "What no table explains, such as a premium that departs from today's tables",
    CAP: "The cap on increases",
}
FORMATS: dict[str, formats.Format] = {
    **dict.fromkeys(["current", "indicated", "selected"], formats.ratio),
    **dict.fromkeys(
        ["for_credibility", "for_selections", "for_overall_change", "for_caps"], formats.fixed(4)
    ),
    **dict.fromkeys(["change", "against_cost", "mean_effect"], formats.change),
    **dict.fromkeys(["loss_ratio_before", "loss_ratio_after"], formats.percent),
    **dict.fromkeys(["technical", "proposed"], formats.money),
    **dict.fromkeys(["given_up", "held_back", "paid_for_caps"], formats.whole),
}


def whole(results: Results) -> pd.Series:
    return results.frame("rate_change_summary").iloc[0]


def movement(summary: pd.Series) -> str:
    return (
        f"{formats.percent(summary['share_up'], 0)} of policies rise by over {NOTICEABLE_CHANGE:.0%} and "
        f"{formats.percent(summary['share_down'], 0)} fall by as much. The expected loss ratio goes from "
        f"{formats.percent(summary['loss_ratio_before'])} to {formats.percent(summary['loss_ratio_after'])}."
    )


def headline(results: Results) -> str:
    summary = whole(results)
    text = (
        f"The {formats.whole(summary['policies'])} policies in force pay "
        f"{formats.compact(summary['current_premium'])} a year, and would pay "
        f"{formats.compact(summary['proposed_premium'])}: a change of "
        f"{formats.change(summary['overall_change'])}."
    )
    rates = formats.change(summary["rate_change"])
    if rates != formats.change(summary["overall_change"]):
        text += f" Against today's rates, which not all of them pay, it is {rates}."
    if pd.notna(summary["indicated_change"]):
        book = results.frame("rate_indications").iloc[-1][["indicated_change", "lower", "upper"]]
        text += " The indicated change in rates is {}, with a 95% interval of {} to {}.".format(
            *map(formats.change, book)
        )
    return text


def selections(results: Results) -> list[Block]:
    summary, levels = whole(results), results.frame("selected_relativities")
    rates = Grid(
        "From the technical base rates to the proposed ones",
        "proposed_base_rates",
        results.frame("proposed_base_rates"),
        FORMATS,
    )
    chosen = levels[levels["is_selected"]]
    if chosen.empty:
        return [Text("Nothing is selected: every relativity is the indicated one."), rates]
    interval = [
        formats.MISSING if not high > low else f"{low:.2f}–{high:.2f}"
        for low, high in zip(chosen["lower"], chosen["upper"], strict=True)
    ]
    shown = chosen.assign(interval=interval)[
        ["cover", "factor", "level", "current", "indicated", "interval", "selected", "reason", "author"]
    ]
    outside = ((chosen["selected"] < chosen["lower"]) | (chosen["selected"] > chosen["upper"])).sum()
    basis = (
        "estimates from the premiums charged"
        if summary["current_is_estimated"]
        else "those of the tariff now sold"
    )
    text = (
        "Every other relativity is the indicated one. Selections outside the indicated 95% interval: "
        f"{outside} of {len(chosen)}. With the base rates left alone, they would make the overall change "
        f"{formats.change(summary['unbalanced_change'])}. The current relativities are {basis}."
    )
    return [
        Grid("Selected relativities", "selected_relativities", shown, FORMATS, most_rows=len(shown)),
        Text(text),
        rates,
    ]


def impact(results: Results) -> list[Block]:
    summary = whole(results)
    blocks: list[Block] = [
        Text(
            f"Changes run from {formats.change(summary['largest_fall'])} to "
            f"{formats.change(summary['largest_rise'])}. For every policy to pay its cost's share, "
            f"{formats.percent(summary['misplaced_current'])} of today's premium would have to pass from "
            f"some policies to others. The selections leave {formats.percent(summary['misplaced_tariff'])}, "
            f"and with the caps {formats.percent(summary['misplaced_proposed'])}."
        )
    ]
    short = below_cost(results.frame("selected_relativities"), results.frame("dislocation"))
    if len(short):
        title = f"Levels left {-WELL_BELOW_COST:.0%} or more below their cost's share of the premium"
        blocks.append(Grid(title, "selected_relativities", short, FORMATS, most_rows=10))
    return [*blocks, *_rises(results), *_segments(results)]


def _rises(results: Results) -> list[Block]:
    rises = results.frame("largest_rises")
    if (count := rises["rank"].nunique()) < FEWEST_SHOWN:
        return []
    effects = np.log1p(rises["effect"]).groupby(rises["cause"], sort=False).mean()
    tables = effects.drop(list(CAUSES)).sort_values(ascending=False)
    small = tables[tables.abs() < SMALLEST_EFFECT_SHOWN]
    rest = pd.Series({"The other tables": small.sum()} if len(small) else {}, dtype=float)
    last = effects[[MINIMUM, OTHER, CAP]]
    parts = [effects[[WHOLE_BOOK]], tables.drop(small.index), rest, last[last != 0]]
    shown = pd.concat([part for part in parts if len(part)]).rename(CAUSES)
    shown["Compounded"] = effects.sum()
    frame = pd.DataFrame({"cause": shown.index, "mean_effect": np.expm1(shown.to_numpy())})
    return [Grid(f"What drives the {count} largest rises", "largest_rises", frame, FORMATS)]


def _segments(results: Results) -> list[Block]:
    boxes = results.frame("proposal_outlook").iloc[1:].query(f"policies >= {FEWEST_SHOWN}")
    shown = boxes[["description", "policies", "change", "loss_ratio_before", "loss_ratio_after"]]
    return [Grid("The mispriced segments", "proposal_outlook", shown, FORMATS)] if len(boxes) else []


def reaction(results: Results) -> Text:
    book = results.frame("proposal_outlook").iloc[0]
    if not book["with_elasticity"]:
        return Text("There is no usable elasticity, so every figure assumes that all the policies renew.")
    text = (
        f"On the {formats.whole(book['with_elasticity'])} policies that have an elasticity, expected "
        f"retention is {formats.percent(book['retention_before'])} at unchanged premiums and "
        f"{formats.percent(book['retention_after'])} at the proposed ones. The expected margin after fixed "
        f"expenses goes from {formats.compact(book['margin_before'])} to "
        f"{formats.compact(book['margin_after'])}."
    )
    if book["beyond_evidence"] >= SMALLEST_EFFECT_SHOWN:
        text += (
            f" For {formats.percent(book['beyond_evidence'], 0)} of them the change is outside the range of "
            "past offers, so their reaction is extrapolated."
        )
    return Text(f"{text} The other figures assume that all the policies renew.")


def caps(results: Results) -> list[Block]:
    summary = whole(results)
    if not summary["capped_up"] + summary["capped_down"]:
        return []
    text = (
        f"The caps keep {formats.whole(summary['capped_up'])} policies below the tariff, which gives up "
        f"{formats.compact(summary['given_up'])}, and {formats.whole(summary['capped_down'])} above it, "
        f"which holds back {formats.compact(summary['held_back'])}."
    )
    if pd.notna(load := summary["cap_load"]):
        text += (
            f" The other policies pay {formats.percent(abs(load))} {'more' if load > 0 else 'less'} as a "
            "result."
        )
    renewals = summary["renewals_to_tariff"]
    text += (
        " With a cap of zero, some policies never reach the tariff."
        if pd.isna(renewals)
        else f" The last policy reaches the tariff after {renewals:.0f} renewals."
    )
    moves = results.frame("dislocation")
    levels = moves[~moves["factor"].isin([PORTFOLIO, BY_CHANGE]) & (moves["policies"] >= FEWEST_SHOWN)]
    levels = levels.assign(
        share=levels["paid_for_caps"] / (levels["proposed_premium"] - levels["paid_for_caps"])
    )
    for verb, few in (
        ("pay most for them", levels.query("share > 0").nlargest(3, "share")),
        ("gain most", levels.query("share < 0").nsmallest(3, "share")),
    ):
        if len(few):
            named = "; ".join(
                f"{row.factor} {row.level} ({formats.change(row.share)})" for row in few.itertuples()
            )
            text += f" These {verb}: {named}."
    unwinding = results.frame("cap_unwinding")
    shown = unwinding[["renewal", "capped_up", "capped_down", "given_up", "held_back", "change"]]
    title = "How the caps unwind, if every policy stayed and the tariff stood still"
    return [Text(text), Grid(title, "cap_unwinding", shown, FORMATS)]
