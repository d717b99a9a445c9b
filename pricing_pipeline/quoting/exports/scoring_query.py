"""What the template of `tariff.sql` is filled with."""

from collections.abc import Iterable

from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.levels import Bands, Groups
from pricing_pipeline.quoting.portable_sql import number
from pricing_pipeline.quoting.preparation import origin_column
from pricing_pipeline.quoting.pricer import SOURCE, Pricer
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.sql_text import identifier, literal


def template_values(tariff: Tariff) -> dict[str, object]:
    pricer = tariff.pricer()
    places = [name for cover in pricer.covers.values() if cover.zones for name in cover.zones.columns]
    carried = list(dict.fromkeys([*places, *([SOURCE] if pricer.commissions else [])]))
    required = [column.name for column in pricer.preparation.inputs if not column.optional]
    return {
        "study": tariff.study,
        "simulated": tariff.simulated,
        "pricer": pricer,
        "optional": [name for name in pricer.inputs if name not in required],
        "cleaning": pricer.preparation.sql("typed", ["_risk", *carried]),
        "remarks": {name: _remarks(pricer, cover) for name, cover in pricer.covers.items()},
        "missing": MISSING_LEVEL,
        "separator": fallbacks.SEPARATOR,
        "double": number,
    }


def _remarks(pricer: Pricer, cover: RatedCover) -> list[tuple[str, str]]:
    """The SQL of each fallback's condition and text, in the order in which `Pricer.price` writes them."""
    remarks = []
    for name in cover.factors:
        if name in pricer.preparation.traced:
            origin, text = identifier(origin_column(name)), literal(fallbacks.cleaned(name, ""))
            remarks.append((f"{origin} NOT IN ({_listed(fallbacks.UNCHANGED)})", f"{text} || {origin}"))
    found: dict[str, list[str]] = {}
    for levels in cover.tables:
        name, value = levels.factor, identifier(levels.factor)
        if isinstance(levels, Bands):
            if levels.observed:
                low, high = levels.observed
                found[fallbacks.beyond(levels, low, high)] = [
                    f"{value} NOT BETWEEN {number(low)} AND {number(high)}"
                ]
            unseen = [] if levels.has_missing else [f"{value} IS NULL"]
        else:
            assert isinstance(levels, Groups)
            known = _listed(sorted(set().union(*levels.groups)))
            unseen = [f"COALESCE({value}, {literal(MISSING_LEVEL)}) NOT IN ({known})"]
        found.setdefault(fallbacks.unseen(name, cover.usual[name]), []).extend(unseen)
    remarks += [(" OR ".join(dict.fromkeys(tests)), literal(text)) for text, tests in found.items() if tests]
    if cover.zones:
        remarks.append(("_zone_fallback <> ''", "_zone_fallback"))
    if pricer.commissions:
        remarks.append(
            (f"{SOURCE} NOT IN ({_listed(pricer.commissions)})", literal(fallbacks.UNKNOWN_SOURCE))
        )
    return remarks


def _listed(texts: Iterable[str]) -> str:
    return ", ".join(map(literal, texts))
