"""The JSON routes."""

from collections.abc import Sequence
from typing import Annotated, Any
from uuid import uuid4

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import TypeAdapter

from batchpilot.display.backend import Backend, Health, Revision
from batchpilot.display.board import Board, past_board
from batchpilot.display.feed import MOST_WATCHERS, Feed, Pace
from batchpilot.display.guards import check_origin, check_token, limited_body
from batchpilot.display.network import PlantView, plant_view
from batchpilot.display.trace import Kind, NotOnRecord, Trace
from batchpilot.model.base import InputError
from batchpilot.model.commands import Command, Explain, Explanation, Reply

COMMAND: TypeAdapter[Command] = TypeAdapter(Command)

_LAST_REVISION = 2**62
_JSON = "application/json"
_COMMAND_BODY = {"required": True, "content": {_JSON: {"schema": {"$ref": "#/components/schemas/Command"}}}}
_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


def reading_routes(backend: Backend, feed: Feed, writable: bool) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["read"])
    plant_json = plant_view(backend.plant, writable).model_dump_json().encode()
    pace = Pace()

    @router.get("/plant", response_model=PlantView)
    async def plant() -> Response:
        """The units, and the state-task network."""
        return Response(plant_json, media_type=_JSON)

    @router.get("/overview", response_model=Board)
    async def overview() -> Response:
        """The schedule, units, tanks, alerts and forecast."""
        return Response(await feed.board(), media_type=_JSON)

    @router.get("/stream", response_class=StreamingResponse)
    async def stream() -> Response:
        """Server-sent events: `plant` once, `board` (the overview) on each change, `pulse` each second."""
        if feed.watchers >= MOST_WATCHERS:
            raise HTTPException(503, f"{MOST_WATCHERS} pages are open already.")
        headers = {"x-accel-buffering": "no"}  # or nginx would hold events back
        return StreamingResponse(feed.events(plant_json), headers=headers, media_type="text/event-stream")

    @router.get("/revisions")
    async def revisions(
        before: Annotated[int | None, Query(ge=0, le=_LAST_REVISION)] = None,
        limit: Annotated[int, Query(ge=1, le=500)] = 100,
    ) -> Sequence[Revision]:
        """The kept revisions below `before`, the latest first."""
        return await pace.run(lambda: backend.revisions(before, limit))

    @router.get("/revisions/{number}", response_model=Board)
    async def revision(number: Annotated[int, Path(ge=0, le=_LAST_REVISION)]) -> Response:
        """One past revision, with its time and closed time."""

        def load() -> str:
            schedule, lines = backend.revision(number), backend.revisions(number + 1, 1)
            if schedule is None or not lines:
                raise HTTPException(404, f"Revision {number} is not kept.")
            return past_board(backend.plant, schedule, lines[0].time).model_dump_json()

        return Response(await pace.run(load), media_type=_JSON)

    @router.get("/explanation", response_model=Explanation, dependencies=[Depends(check_origin)])
    async def explanation(operation: str | None = None, order: str | None = None) -> dict[str, Any]:
        """Why an operation starts when it does, or why an order is ready when it is."""
        if (operation is None) == (order is None):
            raise HTTPException(422, "Name either an operation or an order.")
        command = Explain(id=f"page-{uuid4().hex}", operation=operation, order=order)
        reply = await pace.run(lambda: backend.submit(command))
        if not reply.ok:
            raise HTTPException(404, reply.message)
        return reply.result

    @router.get("/trace", response_model=Trace)
    async def trace(name: str, kind: Kind | None = None) -> Response:
        """What went into a lot, an operation or an order, and which orders it reached."""
        try:
            found = await pace.run(lambda: backend.trace(name, kind).model_dump_json())
        except InputError as error:
            raise HTTPException(404 if isinstance(error, NotOnRecord) else 422, str(error)) from None
        return Response(found, media_type=_JSON)

    return router


def writing_routes(backend: Backend, token: str | None) -> APIRouter:
    async def planner(request: Request, bearer: _Bearer) -> None:
        check_origin(request)
        check_token(bearer.credentials if bearer else None, token)

    router = APIRouter(prefix="/api", tags=["write"], dependencies=[Depends(planner)])

    @router.get("/token", status_code=204)
    async def try_token() -> None:
        """Tries the token, and changes nothing."""

    @router.post("/commands", openapi_extra={"requestBody": _COMMAND_BODY}, responses={409: {"model": Reply}})
    async def command(request: Request, response: Response) -> Reply:
        """Any command of the bus. A time without an offset is plant time. A refusal is a 409."""
        command = COMMAND.validate_json(await limited_body(request), context={"zone": backend.plant.zone})
        reply = await run_in_threadpool(backend.submit, command)
        response.status_code = 200 if reply.ok else 409
        return reply

    return router


def monitoring_routes(backend: Backend) -> APIRouter:
    router = APIRouter(tags=["monitor"])

    @router.get("/healthz", responses={503: {"model": Health}})
    async def health(response: Response) -> Health:
        """200 while the schedule follows the plant, else 503 with the causes."""
        found = backend.health()
        response.status_code = 200 if found.ok else 503
        return found

    @router.get("/metrics", response_class=Response)
    def metrics() -> Response:
        """For Prometheus."""
        return Response(backend.metrics(), media_type="text/plain; version=0.0.4; charset=utf-8")

    return router
