"""The formulas of `tariff.xlsx` that interpolate a curve, and that net a cost of its deductible and limit."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from pricing_pipeline.quoting.claim_sizes import LEAST_SHARE, ClaimSizes
from pricing_pipeline.quoting.curves import LOG_LIMIT
from pricing_pipeline.quoting.exports.lookups import Lookups


@dataclass(frozen=True)
class Row:
    """Where the calculator's risk falls in a rating table."""

    number: str
    curves: Sequence[tuple[int, str]] = ()
    """Each curve's stride, and the cell of its share."""

    def relativity(self, column: str) -> str:
        if not self.curves:
            return f"INDEX({column},{self.number})"
        corners = []
        for ends in itertools.product((False, True), repeat=len(self.curves)):
            weight, number = "", self.number
            for (stride, share), upper in zip(self.curves, ends, strict=True):
                weight += f"{share}*" if upper else f"(1-{share})*"
                # A blank has a share of 0, and no next knot.
                number += f"+{stride}*({share}<>0)" if upper else ""
            corners.append(f"{weight}LN(INDEX({column},{number}))")
        return f"EXP(MAX(-{LOG_LIMIT:g},MIN({LOG_LIMIT:g},{'+'.join(corners)})))"


def net_shares(
    title: str,
    sizes: ClaimSizes,
    severity: str,
    lookups: Lookups,
    columns: Sequence[str],
    shown: tuple[pd.DataFrame, float],
) -> tuple[str, str]:
    """As `ClaimSizes.shares`, or #N/A for terms that no policy can have.

    `columns` hold the knots, the limited means and the survival. `shown` is the example risk, and its
    mean claim from the ground up.
    """
    knots, means, survival = columns
    (low_shown,), (high_shown,), _ = sizes.terms(shown[0])
    mean_shown, last = shown[1], sizes.knots[-1]
    mean = lookups.formula(f"{title}: mean claim, from the ground up", severity, mean_shown)
    amounts = []
    for name, stand_in in sizes.amounts:
        otherwise = repr(stand_in) if stand_in < math.inf else "1E+300"
        amounts.append(lookups.amount(name, otherwise, positive=name == sizes.cap) if name else otherwise)
    deductible, limit = amounts[0], f"MIN({amounts[1]},{amounts[2]})"
    possible = f"AND({deductible}>=0,{deductible}<{limit})"
    low = lookups.formula(
        f"{title}: deductible, in mean claims",
        f"IF({possible},MIN({deductible}/{mean},{last!r}),NA())",
        min(low_shown / mean_shown, last),
    )
    high = lookups.formula(
        f"{title}: limit, in mean claims", f"MIN({limit}/{mean},{last!r})", min(high_shown / mean_shown, last)
    )

    def straight(x: str, heights: str) -> str:
        knot = f"MIN(MATCH({x},{knots},1),{len(sizes.knots) - 1})"
        gain, step = (f"(INDEX({each},{knot}+1)-INDEX({each},{knot}))" for each in (heights, knots))
        return f"(INDEX({heights},{knot})+{gain}/{step}*({x}-INDEX({knots},{knot})))"

    least = f"{LEAST_SHARE:.0E}"
    return (
        f"MAX({straight(high, means)}-{straight(low, means)},{least})",
        f"MAX({straight(low, survival)},{least})",
    )
