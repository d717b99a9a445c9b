"""The OpenAPI description of the service, made from the tariff that it serves."""

from typing import Any

from pricing_pipeline.quoting.pricer import Pricer
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.service.following import Served, ordinary_risk
from pricing_pipeline.service.requests import MOST_BYTES, MOST_FIELDS, MOST_RISKS

Json = dict[str, Any]
MOST_LEVELS_LISTED = 500

_SCALAR = {"type": ["string", "number", "boolean", "null"]}
_HASH = {"type": "string", "description": "The SHA-256 of the tariff's file, as in its release's manifest."}
_PRICES = {
    "frequency": "Expected claims a year.",
    "severity": "The expected cost of a claim.",
    "technical_premium": "The expected cost of a year.",
    "commercial_premium": "The annual premium, with expenses, commission and tax.",
}
_REFUSALS = {
    "400": "The body is not JSON.",
    "413": f"The body has over {MOST_BYTES:,} bytes, or the list over {MOST_RISKS:,} risks.",
    "422": "An option is wrong, or a risk cannot be priced. No risk of the list is quoted.",
}


def describe(served: Served) -> Json:
    tariff = served.tariff
    risks = {"Risk": _risk(tariff, quick=False)}
    risks |= {"QuickRisk": _risk(tariff, quick=True)} if tariff.quick_covers else {}
    one = [_named(name) for name in risks]
    several = {"type": "array", "items": {"anyOf": one}, "maxItems": MOST_RISKS}
    quoting = {
        "operationId": "quote",
        "summary": "Prices one risk, or a list of them.",
        "parameters": _options(tariff),
        "requestBody": {"required": True, "content": _content({"anyOf": [*one, several]})},
        "responses": {"200": _response("One quote per risk and cover, in the risks' order.", "Quotes")}
        | {status: _response(meaning, "Refusal") for status, meaning in _REFUSALS.items()},
    }
    health = {
        "operationId": "health",
        "summary": "Says which tariff is served.",
        "responses": {"200": _response("The service can quote.", "Health")},
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": tariff.title(), "version": served.hash},
        "paths": {"/quote": {"post": quoting}, "/health": {"get": health}},
        "components": {"schemas": risks | _answers(tariff)},
    }


def _options(tariff: Tariff) -> list[Json]:
    covers = {"type": "array", "items": {"type": "string", "enum": list(tariff.covers)}}
    options = {
        "cover": (covers, "The covers that are bought, which share the fixed expense. By default, all."),
        "explain": ({"type": "boolean"}, "Adds the base rate and each relativity."),
    }
    if tariff.quick_covers:
        options["quick"] = (
            {"type": "boolean"},
            "Prices a QuickRisk, from the quick quote's questions alone.",
        )
    return [
        {"name": name, "in": "query", "schema": schema, "description": meaning}
        for name, (schema, meaning) in options.items()
    ]


def _risk(tariff: Tariff, *, quick: bool) -> Json:
    pricer = tariff.pricer(quick=quick)
    # Each need is met by any one of its ways, and a way is the inputs that go together.
    needs = [[[x.name], *([[x.lookup.code]] if x.lookup else [])] for x in pricer.preparation.factors]
    for zones in filter(None, (cover.zones for cover in pricer.covers.values())):
        ways = [[name for name, kind in zones.columns.items() if kind == each] for each in ("text", "number")]
        needs += [way for way in [list(filter(None, ways))] if way not in needs]
    needs = [[[pricer.inputs[name].column for name in way] for way in ways] for ways in needs]
    choices = [{"anyOf": [{"required": way} for way in ways]} for ways in needs if len(ways) > 1]
    return {
        "type": "object",
        "description": "null is a blank. Any other field, such as a reference, is repeated in the quote.",
        "properties": {given.column: _field(pricer, name) for name, given in pricer.inputs.items()},
        "required": list(dict.fromkeys(name for ways in needs if len(ways) == 1 for name in ways[0])),
        "additionalProperties": _SCALAR,
        "maxProperties": MOST_FIELDS,
        "examples": [ordinary_risk(tariff, quick=quick)],
    } | ({"allOf": choices} if choices else {})


def _field(pricer: Pricer, name: str) -> Json:
    if pricer.inputs[name].kind == "number":
        seen = pricer.observed(name)
        said = {"description": f"The tariff was fitted on {seen[0]:g} to {seen[1]:g}."} if seen else {}
        return {"type": ["number", "null"], **said}
    text, levels = {"type": ["string", "null"]}, pricer.known_levels(name)
    if not 0 < len(levels) <= MOST_LEVELS_LISTED:
        return text
    return {
        "anyOf": [{"type": "string", "enum": levels}, text],
        "description": "Any other level is priced too, and the quote's `fallback` says how.",
    }


def _answers(tariff: Tariff) -> Json:
    quote = _object(
        cover={"type": "string", "enum": list(tariff.covers | tariff.quick_covers)},
        **{name: {"type": "number", "description": meaning} for name, meaning in _PRICES.items()},
        fallback={"type": "string", "description": "How a value with no place in the tariff was priced."},
    )
    return {
        "Quote": quote
        | {"description": "The risk's own fields, then its prices.", "additionalProperties": _SCALAR},
        "Quotes": _object(tariff=_HASH, quotes={"type": "array", "items": _named("Quote")}),
        "Refusal": _object(
            detail={"type": "string", "description": "The cause and the cure."},
            field={"type": ["string", "null"], "description": "The field or option at fault."},
            risk={"type": ["integer", "null"], "description": "The risk's place in the list, from 0."},
        ),
        "Health": _object(
            status={"type": "string", "enum": ["ok"]},
            tariff=_HASH,
            refused={"type": ["string", "null"], "description": "Why a newer file is not served."},
        ),
    }


def _object(**properties: Json) -> Json:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _named(schema: str) -> Json:
    return {"$ref": f"#/components/schemas/{schema}"}


def _content(schema: Json) -> Json:
    return {"application/json": {"schema": schema}}


def _response(meaning: str, schema: str) -> Json:
    return {"description": meaning, "content": _content(_named(schema))}
