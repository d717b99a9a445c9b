"""The quick tariff as a form in the report, which prices as one types."""

import math

import jinja2

from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.claim_sizes import LEAST_SHARE
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.curves import LOG_LIMIT, Curve
from pricing_pipeline.quoting.levels import Groups
from pricing_pipeline.quoting.pricer import SOURCE, Pricer
from pricing_pipeline.quoting.terms import Axis
from pricing_pipeline.quoting.zone_map import BY_MEAN, BY_PREFIX, NOWHERE

MOST_CHOICES = 1000
"""A factor with more levels is typed in."""
FIRST_CODE = ord("A")
"""A country has tens of thousands of areas, so each one's zone is written as a single character."""


def form_html(pricer: Pricer) -> str:
    maps = [cover.zones.areas for cover in pricer.covers.values() if cover.zones and cover.zones.areas]
    areas = sorted({code for each in maps for code in each.zones})
    separator = "\0" if any("|" in code for code in areas) else "|"
    tariff = {
        "questions": [_question(pricer, name, v) for name, v in pricer.example().items() if name != SOURCE],
        "covers": [_cover(name, cover, areas) for name, cover in pricer.covers.items()],
        "commercial": pricer.commercial and pricer.commercial.model_dump(),
        "areas": separator.join(areas),
        "separator": separator,
        "first_code": FIRST_CODE,
        "by_prefix": BY_PREFIX,
        "by_mean": BY_MEAN,
        "nothing_covered": fallbacks.NOTHING_COVERED,
        "least_share": LEAST_SHARE,
        "log_limit": LOG_LIMIT,
    }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("form.html").render(tariff=tariff)


def _question(pricer: Pricer, name: str, example: str | float | None) -> dict[str, object]:
    choices = pricer.known_levels(name)
    cleaning = next((column for column in pricer.preparation.factors if column.name == name), None)
    return {
        "name": name,
        "number": pricer.inputs[name].kind == "number",
        "example": f"{example:.10g}" if isinstance(example, float) else example or "",
        "choices": sorted(choices) if len(choices) <= MOST_CHOICES else [],
        "optional": cleaning is None and name in pricer.amounts,
        "positive": any(isinstance(x, Curve) and x.scale == "log" for x in pricer.tables(name))
        or any(cover.claim_sizes and cover.claim_sizes.cap == name for cover in pricer.covers.values()),
        "valid": cleaning and [cleaning.lowest, cleaning.highest],
        "blanks": cleaning.missing if cleaning else [],
    }


def _cover(name: str, cover: RatedCover, areas: list[str]) -> dict[str, object]:
    zones = None
    if cover.zones and (own := cover.zones.areas):
        zones = {
            "column": own.column,
            "codes": "".join(chr(FIRST_CODE + own.zones.get(code, NOWHERE)) for code in areas),
            "prefix_length": own.prefix_length,
            "prefixes": own.prefix_zones,
            "frequency": cover.zones.relativities,
            "severity": cover.zones.severity_relativities,
        }
    tables = [
        {
            "axes": [_axis(cover, x) | {"stride": n} for x, n in zip(term.levels, term.strides, strict=True)],
            "frequency": term.frequency,
            "severity": term.severity,
        }
        for term in cover.terms
    ]
    sizes = None
    if cover.claim_sizes:
        amounts = [
            {
                "name": each,
                "blank": x if x < math.inf else None,
                "remark": each and fallbacks.stood_in(each, x),
            }
            for each, x in cover.claim_sizes.amounts
        ]
        sizes = cover.claim_sizes.model_dump(include={"knots", "limited_means"}) | {"amounts": amounts}
    rates = cover.model_dump(include={"base_frequency", "base_severity", "flat_load"})
    return {"name": name, **rates, "tables": tables, "zones": zones, "sizes": sizes}


def _axis(cover: RatedCover, levels: Axis) -> dict[str, object]:
    axis = levels.model_dump(include={"factor", "groups", "edges", "knots", "scale"})
    if isinstance(levels, Groups):
        if levels.has_unseen:
            return axis | {"otherwise": len(levels.groups), "unseen": fallbacks.new_level(levels)}
        unseen = fallbacks.unseen(levels.factor, cover.usual[levels.factor])
        return axis | {"otherwise": cover.usual_code(levels), "unseen": unseen}
    known = fallbacks.known_range(levels)
    axis |= {"known": known, "beyond": known and fallbacks.beyond(levels, *known)}
    return axis | ({"shares": levels.share_range} if isinstance(levels, Curve) else {})
