"""The book by year, in an actuary's words."""

import pandas as pd

from pricing_pipeline.report import formats

YEAR_COLUMNS: dict[str, tuple[str, formats.Format]] = {
    "year": ("year", formats.year),
    "policies": ("policies", formats.whole),
    "exposure": ("policy-years", formats.money),
    "earned_premium": ("earned premium", formats.money),
    "claims": ("claims", formats.whole),
    "amount": ("cost", formats.money),
    "paid": ("paid", formats.money),
    "outstanding": ("outstanding", formats.money),
    "frequency": ("frequency", formats.fixed(4)),
    "mean_cost": ("mean cost", formats.money),
    "loss_ratio": ("loss ratio", formats.percent),
}


def summary_rows(years: pd.DataFrame, policies: int | None) -> tuple[list[str], list[list[str]]]:
    """The headers and the cells of `book_by_year`, with a last row for the whole book."""
    years = years.astype(float)
    total = years.sum(min_count=1)
    known = total.where(total != 0)
    whole = {
        **total,
        "policies": policies,
        "frequency": total["claims"] / known["exposure"],
        "mean_cost": total["amount"] / known["claims"],
        "loss_ratio": total["amount"] / known["earned_premium"],
    }
    rows = pd.DataFrame([*years.dropna(subset="year").to_dict("records"), whole], dtype=float)
    rows["outstanding"] = rows["amount"] - rows["paid"]
    shown = {name: own for name, own in YEAR_COLUMNS.items() if name == "year" or rows[name].notna().any()}
    cells = [[written(row[name]) for name, (_, written) in shown.items()] for _, row in rows.iterrows()]
    cells[-1][0] = "all"
    return [label for label, _ in shown.values()], cells
