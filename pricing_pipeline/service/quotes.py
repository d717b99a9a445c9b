"""The quoting service: `POST /quote`, `GET /health` and `GET /openapi.json`."""

import json
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool

from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.risks import RiskError
from pricing_pipeline.service.following import Follower, Served
from pricing_pipeline.service.openapi import describe
from pricing_pipeline.service.requests import RefusalError, parse_risks, read_body, read_options

# A longer body is priced on a thread, so that single quotes are not kept waiting behind it.
MOST_BYTES_PRICED_AT_ONCE = 10_000
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)


def quoting_app(follower: Follower) -> FastAPI:
    # FastAPI's own description is fixed at the start, and its pages load scripts from the internet.
    app = FastAPI(openapi_url=None)

    async def quote(request: Request) -> Response:
        try:
            options = read_options(request.query_params) if request.scope["query_string"] else {}
            body = await read_body(request)
            if len(body) > MOST_BYTES_PRICED_AT_ONCE:
                return await run_in_threadpool(_quotes, follower.served, body, options)
            return _quotes(follower.served, body, options)
        except RefusalError as error:
            return _answer({"detail": error.detail, "field": error.field, "risk": error.risk}, error.status)

    app.add_route("/quote", quote, ["POST"])  # It reads its own request, so it skips FastAPI's parsing.

    @app.get("/health")
    async def health() -> Response:
        return _answer({"status": "ok", "tariff": follower.served.hash, "refused": follower.refused})

    @app.get("/openapi.json")
    def openapi() -> Response:
        return _answer(describe(follower.served))

    return app


def _quotes(served: Served, body: bytes, options: dict[str, Any]) -> Response:
    quotes = []
    for position, risk in enumerate(parse_risks(body)):
        try:
            quotes += served.tariff.quote_one(risk, **options)
        except RiskError as error:
            raise RefusalError(str(error), error.field, position) from None
        except InputError as error:
            lacks_quick = options.get("quick") and not served.tariff.quick_covers
            raise RefusalError(str(error), "quick" if lacks_quick else "cover") from None
    return _answer({"tariff": served.hash, "quotes": quotes})


def _answer(content: object, status: int = HTTPStatus.OK) -> Response:
    return Response(_ENCODER.encode(content), status, media_type="application/json")
