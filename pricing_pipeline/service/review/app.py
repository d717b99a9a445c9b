"""The review page's web app. It answers only its own page, on loopback."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from threading import Lock
from typing import Annotated, Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic import AfterValidator, BaseModel, Field
from starlette.middleware.trustedhost import TrustedHostMiddleware

from pricing_pipeline.errors import PricingError
from pricing_pipeline.service.hosting import LOOPBACK
from pricing_pipeline.service.review.desk import Desk, impact
from pricing_pipeline.service.review.selections_file import ChangedElsewhereError
from pricing_pipeline.stages.rate_change.selections import WIDEST_RATIO, Selection

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

Line = Annotated[str, AfterValidator(str.strip)]


class Choice(BaseModel, extra="forbid", allow_inf_nan=False):
    cover: str
    factor: str
    level: str
    relativity: float = Field(ge=1 / WIDEST_RATIO, le=WIDEST_RATIO)
    reason: Line = ""
    author: Line = ""


class Draft(BaseModel, extra="forbid"):
    version: str
    selections: list[Choice]
    shown: tuple[str, str] | None = None
    """The cover and the table on screen."""

    @property
    def chosen(self) -> list[Selection]:
        return [Selection(**dict(choice)) for choice in self.selections]


def review_app(desk: Desk) -> FastAPI:
    app, lock = FastAPI(openapi_url=None), Lock()

    @app.middleware("http")
    async def only_this_page(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        """Any site that the user has open can make the browser send a request to loopback."""
        own = f"http://{request.headers.get('host')}"
        foreign = request.headers.get("origin", own) != own or (
            request.url.path != "/"
            and request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        )
        response = (
            _problem("Requests from other sites are refused.", 403) if foreign else await answer(request)
        )
        response.headers.update(HEADERS)
        return response

    # A name that someone else controls can be pointed at loopback, and would then be its own origin.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=[LOOPBACK, "localhost"], www_redirect=False)

    @app.exception_handler(PricingError)
    def explain(request: Request, error: PricingError) -> Response:
        return _problem(str(error), 409 if isinstance(error, ChangedElsewhereError) else 422)

    @app.exception_handler(RequestValidationError)
    def refuse(request: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        return _problem(f"{first['loc'][-1]}: {first['msg']}.", 422)

    @app.get("/api/review")
    def review() -> dict[str, Any]:
        with lock:
            return desk.page()

    @app.post("/api/impact")
    def try_out(draft: Draft) -> dict[str, Any]:
        with lock:
            desk.check_version(draft.version)
            return impact(desk.review, draft.chosen, draft.shown)

    @app.post("/api/save")
    def save(draft: Draft) -> dict[str, str]:
        with lock:
            desk.check_version(draft.version)
            impact(desk.review, draft.chosen, None)
            desk.save(draft.chosen)
            return {"version": desk.version}

    app.mount("/", StaticFiles(directory=Path(__file__).parent / "static", html=True))
    return app


def _problem(text: str, status: int) -> Response:
    return JSONResponse({"problem": text}, status)
