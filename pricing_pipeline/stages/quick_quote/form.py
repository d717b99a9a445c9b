"""The quick tariff as a form in the report, which prices as one types."""

import jinja2

from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.levels import Bands, Groups
from pricing_pipeline.quoting.pricer import SOURCE, Pricer
from pricing_pipeline.quoting.terms import Term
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
    choices, observed = pricer.known_levels(name), pricer.observed(name)
    cleaning = next((column for column in pricer.preparation.factors if column.name == name), None)
    return {
        "name": name,
        "number": pricer.inputs[name].kind == "number",
        "example": f"{example:.10g}" if isinstance(example, float) else example or "",
        "choices": sorted(choices) if len(choices) <= MOST_CHOICES else [],
        "observed": observed,
        "beyond": observed and fallbacks.beyond(Bands(factor=name, edges=[]), *observed),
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
            "relativities": cover.zones.relativities,
        }
    tables = [_table(cover, term) for term in cover.terms]
    return {
        "name": name,
        "base_rate": cover.base_rate,
        "flat_load": cover.flat_load,
        "tables": tables,
        "zones": zones,
    }


def _table(cover: RatedCover, term: Term) -> dict[str, object]:
    (levels,) = term.levels  # The quick tariff has no pairs.
    table = {"factor": levels.factor, "relativities": term.relativities.tolist()}
    if isinstance(levels, Bands):
        return {**table, "edges": levels.edges}
    assert isinstance(levels, Groups)
    unseen = fallbacks.unseen(levels.factor, cover.usual[levels.factor])
    return {**table, "groups": levels.groups, "usual": cover.usual_code(levels), "unseen": unseen}
