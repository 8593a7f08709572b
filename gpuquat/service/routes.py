"""The routes. They only move bytes, so the event loop is always free to answer."""

import asyncio
import contextlib
import hashlib
import inspect
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Annotated, Any, Literal

import msgspec
from fastapi import FastAPI, Path, Request, Response
from fastapi.responses import StreamingResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.requests import ClientDisconnect

from gpuquat._version import __version__
from gpuquat.service import npz
from gpuquat.service.gate import Gate, Metrics, refusal
from gpuquat.service.jobs import Animate, Job, Render
from gpuquat.service.models import ModelCache, Stored
from gpuquat.service.operations import OPERATIONS
from gpuquat.service.settings import RefusalError, Settings
from gpuquat.service.worker import Worker

Id = Annotated[str, Path(alias="id", description="From the upload: the SHA-256 of the file.")]
_BINARY = {"schema": {"type": "string", "format": "binary"}}
_REFUSALS: dict[int | str, dict[str, Any]] = {
    400: {"description": "The body is damaged."},
    404: {"description": "There is no such model; upload it again."},
    413: {"description": "The body, what it unpacks to, or the result is past a limit."},
    422: {"description": "An argument is wrong, or a row has no answer."},
    429: {"description": "The queue is full; see Retry-After."},
    503: {"description": "The GL worker died or overran its time, and is being restarted."},
}
# A slow link still gets this long to send its body, however short the limit on work is.
_LEAST_UPLOAD_SECONDS = 60
# Handing the socket more at once makes asyncio copy what it cannot send yet.
_SEND_BYTES = 2**20


class Service:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._queued = 0
        self.metrics = Metrics()
        self.models = ModelCache(settings)
        self.worker = Worker(settings, self.metrics.restarts.inc)
        self.metrics.queue.set_function(lambda: self._queued)
        self.metrics.models.set_function(lambda: len(self.models.ids))
        self.metrics.model_bytes.set_function(lambda: self.models.size)

    @contextlib.asynccontextmanager
    async def queued(self, request: Request) -> AsyncIterator[memoryview]:
        """Hold a place in the queue, and give the body. Both limits refuse before it is read."""
        limit = self._settings.body_bytes
        too_large = RefusalError(413, f"the body is larger than the limit of {limit:,} bytes")
        if (room := int(request.headers.get("content-length", limit))) > limit:
            raise too_large
        if self._queued >= self._settings.queue_length:
            raise RefusalError(429, f"{self._queued} requests are already waiting")
        self._queued += 1
        try:
            with self.worker.room(room) as body:
                size, seconds = 0, max(self._settings.seconds, _LEAST_UPLOAD_SECONDS)
                try:
                    async with asyncio.timeout(seconds):
                        async for piece in request.stream():
                            if (size := size + len(piece)) > room:
                                raise too_large
                            body[size - len(piece) : size] = piece
                except (TimeoutError, ClientDisconnect):
                    raise RefusalError(408, "the body did not arrive") from None
                yield body[:size]
        finally:
            self._queued -= 1

    async def answer(
        self, request: Request, kind: Literal["operation", "animate", "render"], subject: str
    ) -> Response:
        file = b"" if kind == "operation" else self.models.get(subject).file
        async with self.queued(request) as body:
            job = Job(
                kind, subject, npz.MEDIA_TYPE in request.headers.get("accept", ""), self.models.ids
            )
            answer = await self.worker.run(job, body, file)
        (data,) = answer.pieces
        if len(data) <= _SEND_BYTES:
            return Response(data, media_type=answer.media_type)

        async def pieces() -> AsyncIterator[bytes | memoryview]:
            for start in range(0, len(data), _SEND_BYTES):
                yield data[start : start + _SEND_BYTES]

        return StreamingResponse(
            pieces(), headers={"Content-Length": str(len(data))}, media_type=answer.media_type
        )


def make_app(service: Service, token: str) -> FastAPI:
    app = FastAPI(
        title="gpuquat",
        version=__version__,
        summary="Rotations and skinning on one machine's graphics card.",
        redoc_url=None,
    )
    app.add_middleware(Gate, token=token, metrics=service.metrics)

    @app.exception_handler(RefusalError)
    async def refuse(request: Request, error: RefusalError) -> Response:
        return refusal(error.status, error.reason)

    @app.get("/healthz", tags=["server"])
    async def health() -> dict[str, str]:
        """Answers whatever the worker is doing, and needs no token."""
        return {"status": "ok"}

    @app.get("/metrics", tags=["server"], response_class=Response)
    async def metrics() -> Response:
        """For Prometheus."""
        return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/v1/device", tags=["server"])
    async def device(request: Request) -> dict[str, Any]:
        """The renderer that does the work."""
        async with service.queued(request):
            return (await service.worker.run(Job("describe", kept_models=service.models.ids))).facts

    _add_model_routes(app, service)
    for name, operation in OPERATIONS.items():
        app.post(
            f"/v1/ops/{name}",
            name=name,
            description=inspect.getdoc(operation.function),
            tags=["operations"],
            responses=_REFUSALS,
            openapi_extra=_takes(operation.schema()),
        )(_operation_route(service, name))

    @app.post("/v1/ops/{name}", include_in_schema=False)
    async def unknown_operation(name: str) -> Response:
        return refusal(404, f"there is no such operation; there are {', '.join(OPERATIONS)}")

    if token:
        scheme = {"token": {"type": "http", "scheme": "bearer"}}
        app.openapi().setdefault("components", {})["securitySchemes"] = scheme
        app.openapi()["security"] = [{"token": []}]
    return app


def _operation_route(service: Service, name: str) -> Callable[[Request], Awaitable[Response]]:
    async def route(request: Request) -> Response:
        return await service.answer(request, "operation", name)

    return route


def _add_model_routes(app: FastAPI, service: Service) -> None:
    common: dict[str, Any] = {"tags": ["models"], "responses": _REFUSALS}
    file = {"requestBody": {"required": True, "content": {"application/octet-stream": _BINARY}}}

    @app.post("/v1/models", openapi_extra=file, **common)
    async def upload(request: Request) -> dict[str, Any]:
        """Take a GLB, a self-contained glTF or a BVH, and give its id and what it holds."""
        async with service.queued(request) as body:
            data = bytes(body)
            key = (await asyncio.to_thread(hashlib.sha256, data)).hexdigest()
            if key not in service.models.ids:
                facts = (
                    await service.worker.run(
                        Job("upload", key, kept_models=service.models.ids), data
                    )
                ).facts
                service.models.add(key, Stored(data, facts["summary"], facts["size"]))
        return await describe(key)

    @app.get("/v1/models/{id}", **common)
    async def describe(key: Id) -> dict[str, Any]:
        """What a model holds."""
        return {"id": key, **service.models.get(key).summary}

    @app.delete("/v1/models/{id}", status_code=204, **common)
    async def forget(key: Id) -> None:
        """Drop a model from the cache."""
        service.models.remove(key)

    @app.post("/v1/models/{id}/animate", openapi_extra=_takes(_schema(Animate)), **common)
    async def animate(key: Id, request: Request) -> Response:
        """Give `positions`, `joint_transforms`, `morph_weights`, `faces`, and perhaps `normals`."""
        return await service.answer(request, "animate", key)

    @app.post(
        "/v1/models/{id}/render",
        openapi_extra=_takes(_schema(Render)),
        response_class=Response,
        **common,
    )
    async def render(key: Id, request: Request) -> Response:
        """Give a PNG."""
        return await service.answer(request, "render", key)


def _schema(kind: type) -> Any:
    return msgspec.json.schema_components([kind])[1][kind.__name__]


def _takes(schema: dict[str, Any]) -> dict[str, Any]:
    return {
        "requestBody": {
            "content": {"application/json": {"schema": schema}, npz.MEDIA_TYPE: _BINARY}
        }
    }
