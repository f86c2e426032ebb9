"""The station's routes, and its server."""

import contextlib
import re
import socket
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Any

import jinja2
import uvicorn
from fastapi import Body, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse

from benchlab.errors import BenchError, InputError
from benchlab.records.prompts import PICTURE_TYPES
from benchlab.report import has_report, report_page
from benchlab.station.guard import Guard
from benchlab.station.labels import StrayScan
from benchlab.station.station import Station

_HERE = Path(__file__).parent
# Stated here, because Windows takes types from its registry, where .js is often plain text.
_STATIC = {"station.css": "text/css"} | dict.fromkeys(
    ("operator.js", "scanner.js", "stats.js"), "text/javascript"
)
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_REPORT_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"

Text = Annotated[str, Body(embed=True)]
Flag = Annotated[bool, Body(embed=True)]


def create_app(station: Station, guard: Guard) -> FastAPI:
    app = FastAPI(openapi_url=None)  # its documentation pages would load from the internet
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )

    @app.middleware("http")
    async def guarded(request: Request, rest: Callable[[Request], Awaitable[Response]]) -> Response:
        response = guard.intercept(request) or await rest(request)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    @app.exception_handler(InputError)
    @app.exception_handler(BenchError)
    def refused(_: Request, error: Exception) -> Response:
        body = {"detail": str(error), **({"scan": True} if isinstance(error, StrayScan) else {})}
        return JSONResponse(body, 400 if isinstance(error, InputError) else 503)

    @app.exception_handler(RequestValidationError)
    def malformed(_: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        return JSONResponse({"detail": f"{first['loc'][-1]}: {first['msg']}."}, 400)

    @app.get("/", response_class=HTMLResponse)
    def operator_page() -> str:
        return pages.get_template("operator.html").render(state=station.state())

    @app.get("/stats", response_class=HTMLResponse)
    def statistics_page(request: Request) -> str:
        from benchlab.station.stats.page import answers

        found = answers(station.ledger.database, request.query_params)
        return pages.get_template("stats.html").render(state=station.state(), **found)

    @app.get("/static/{name}")
    def static(name: str) -> Response:
        if name not in _STATIC:
            raise HTTPException(404)
        return FileResponse(_HERE / "static" / name, media_type=_STATIC[name])

    @app.get("/runs/{run_id}/report")
    def report(run_id: str) -> Response:
        folder = station.out / run_id
        if not (re.fullmatch(r"[\w-]{1,100}", run_id, re.ASCII) and has_report(folder)):
            raise HTTPException(404, "This station has no report of that run.")
        return HTMLResponse(
            report_page(folder), headers={"Content-Security-Policy": _REPORT_POLICY}
        )

    @app.get("/api/state")
    def state() -> dict[str, Any]:
        return station.state()

    @app.get("/api/label")
    def label(scanned: str) -> dict[str, bool]:
        return {"board": station.labels.is_a_board(scanned)}

    @app.get("/api/picture")
    def picture(prompt: str) -> Response:
        if not ((path := station.picture(prompt)) and path.is_file()):
            raise HTTPException(404, "No question with a picture is waiting.")
        headers = {"Content-Security-Policy": _REPORT_POLICY}
        return FileResponse(path, headers=headers, media_type=PICTURE_TYPES[path.suffix.lower()])

    @app.post("/api/scan", status_code=204)
    def scan(serial: Text) -> None:
        station.scan(serial)

    @app.post("/api/answer", status_code=204)
    def answer(prompt: Text, text: Text, scanned: Text = "", confirmed: Flag = False) -> None:
        station.answer(prompt, text, scanned, confirmed)

    @app.post("/api/abort", status_code=204)
    def abort() -> None:
        station.abort()

    @app.post("/api/assign", status_code=204)
    def assign(operator: Text, lot: Text) -> None:
        station.assign(operator, lot)

    return app


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise InputError(f"Cannot listen on {host}, port {port}: {cause}.") from None


def serve(app: FastAPI, listener: socket.socket) -> None:
    """Until Ctrl-C. There is no log of requests, since an address may hold the token."""
    config = uvicorn.Config(
        app, log_level="error", access_log=False, ws="none", timeout_graceful_shutdown=2
    )
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
