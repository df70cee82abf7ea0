"""The web server, in a thread beside the state loop."""

import mimetypes
import socket
import threading
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic import ValidationError

from batchpilot.display.backend import Backend
from batchpilot.display.feed import MOST_WATCHERS, Feed
from batchpilot.display.guards import SecurityHeaders
from batchpilot.display.routes import COMMAND, monitoring_routes, reading_routes, writing_routes
from batchpilot.model.base import InputError
from batchpilot.version import VERSION

_STATIC = Path(__file__).with_name("static")
_GRACE_SECONDS = 2


class WebServer:
    def __init__(self, app: FastAPI, feed: Feed, listener: socket.socket) -> None:
        self.port: int = listener.getsockname()[1]
        self._feed = feed
        self._server = uvicorn.Server(
            uvicorn.Config(
                app,
                ws="none",
                lifespan="off",
                log_config=None,
                log_level="error",
                access_log=False,
                server_header=False,
                limit_concurrency=8 * MOST_WATCHERS,
                timeout_graceful_shutdown=_GRACE_SECONDS,
            )
        )
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="http", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._feed.closed = self._server.should_exit = True
        self._thread.join(_GRACE_SECONDS + 1)


def serve(backend: Backend, host: str, port: int, token: str | None = None) -> WebServer:
    """Listens by the time it returns. Port 0 takes a free one. With no token nothing can be written."""
    feed = Feed(backend)
    app = _application(backend, feed, token)
    host = host.strip("[]")
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot serve the page on {host}:{port}: {error}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return WebServer(app, feed, listener)


def _application(backend: Backend, feed: Feed, token: str | None) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="batchpilot", version=VERSION, docs_url=None, redoc_url=None)
    app.add_middleware(SecurityHeaders)
    app.add_exception_handler(TimeoutError, _busy)
    app.add_exception_handler(ValidationError, _invalid)
    app.add_exception_handler(RequestValidationError, _invalid)
    app.include_router(reading_routes(backend, feed, writable=bool(token)))
    app.include_router(writing_routes(backend, token))
    app.include_router(monitoring_routes(backend))
    app.add_api_route("/", lambda: FileResponse(_STATIC / "index.html"), include_in_schema=False)
    # Browsers refuse a module of another type, and a system's own table may say otherwise.
    mimetypes.add_type("text/javascript", ".js")
    app.mount("/static", StaticFiles(directory=_STATIC))
    _describe_commands(app)
    return app


def _describe_commands(app: FastAPI) -> None:
    """The command route reads its own body, after the token and in plant time, so FastAPI cannot see it."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schemas = document["components"]["schemas"]
        if "Command" not in schemas:
            command = COMMAND.json_schema(ref_template="#/components/schemas/{model}")
            schemas |= command.pop("$defs") | {"Command": command}
            schemas["HTTPValidationError"]["properties"]["detail"] = {"type": "string"}
        return document

    app.openapi = openapi  # type: ignore[method-assign]


async def _busy(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": "The daemon did not answer in time."}, 503, {"retry-after": "2"})


async def _invalid(request: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, ValidationError | RequestValidationError)
    causes = [
        ": ".join(filter(None, (".".join(map(str, found["loc"][1:] or found["loc"])), found["msg"])))
        for found in error.errors()[:10]
    ]
    return JSONResponse({"detail": "; ".join(causes).replace("Value error, ", "")}, 422)
