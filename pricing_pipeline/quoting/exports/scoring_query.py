"""What the template of `tariff.sql` is filled with."""

from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.claim_sizes import LEAST_SHARE
from pricing_pipeline.quoting.exports import sql_inputs
from pricing_pipeline.quoting.exports.sql_covers import CoverSql, deductible_and_limit
from pricing_pipeline.quoting.exports.sql_inputs import listed
from pricing_pipeline.quoting.portable_sql import InlineTables, case, number
from pricing_pipeline.quoting.preparation import origin_column
from pricing_pipeline.quoting.pricer import SOURCE, Pricer
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.quoting.zone_map import BY_MEAN
from pricing_pipeline.sql_text import identifier, literal

NOT_A_NUMBER = "is not a number: not priced"
IMPOSSIBLE_TERMS = "the deductible is negative, or not below the limit: not priced"


def template_values(tariff: Tariff, *, quick: bool = False) -> dict[str, object]:
    pricer = tariff.pricer(quick=quick)
    covers = {name: CoverSql(cover, n) for n, (name, cover) in enumerate(pricer.covers.items(), start=1)}
    required = {column.name for column in pricer.preparation.inputs if not column.optional}
    carried = [name for cover in pricer.covers.values() for name in cover.columns if name not in required]
    carried = list(dict.fromkeys([*carried, *([SOURCE] if pricer.commissions else [])]))
    aliases = InlineTables("_alias")
    return {
        "title": " ".join(tariff.title(quick=quick).split()),
        "period": tariff.rating_period,
        "pricer": pricer,
        "optional": [name for name in pricer.inputs if name not in required],
        "reading": sql_inputs,
        "levels": {name: sql_inputs.level(name, codes, aliases) for name, codes in pricer.codes.items()},
        "aliases": aliases,
        "not_a_number": NOT_A_NUMBER,
        "cleaning": pricer.preparation.sql("verified", ["_risk", "_mistyped", *carried]),
        "refusal": _refusal(pricer),
        "covers": covers,
        "remarks": {name: _remarks(pricer, cover) for name, cover in covers.items()},
        "deductible_and_limit": deductible_and_limit,
        "least_share": number(LEAST_SHARE),
        "missing": MISSING_LEVEL,
        "separator": fallbacks.SEPARATOR,
        "double": number,
    }


def _refusal(pricer: Pricer) -> str:
    """A query cannot stop at a bad row as the pricer does, so the row gets no price and says why."""
    terms = [deductible_and_limit(cover.claim_sizes) for cover in pricer.covers.values() if cover.claim_sizes]
    tests = [
        (f"{low} < 0 OR {low} >= {high}", literal(IMPOSSIBLE_TERMS)) for low, high in dict.fromkeys(terms)
    ]
    return case([("_mistyped IS NOT NULL", "_mistyped"), *tests])


def _remarks(pricer: Pricer, sql: CoverSql) -> list[tuple[str, str]]:
    """The SQL of each fallback's condition and text, in the order in which `Pricer.price` writes them."""
    remarks, cover = [], sql.cover
    for name in dict.fromkeys([*cover.factors, *cover.amounts]):
        if name in pricer.preparation.traced:
            origin, text = identifier(origin_column(name)), literal(fallbacks.cleaned(name, ""))
            remarks.append((f"{origin} NOT IN ({listed(fallbacks.UNCHANGED)})", f"{text} || {origin}"))
    for text, tests in sql.conditions.items():
        if text == BY_MEAN and cover.zones:
            remarks.append(("_zone_fallback <> ''", "_zone_fallback"))
        elif tests:
            remarks.append((" OR ".join(dict.fromkeys(tests)), literal(text)))
    if pricer.commissions:
        remarks.append((f"{SOURCE} NOT IN ({listed(pricer.commissions)})", literal(fallbacks.UNKNOWN_SOURCE)))
    return remarks
