"""The routes, and how they describe themselves."""

import functools
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Annotated

from fastapi import APIRouter, FastAPI, Path, Query, Request, Response
from fastapi.responses import HTMLResponse
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

import gpuquat as gq
from gpuquat._version import __version__
from gpuquat.saving import WRITERS
from gpuquat.service import npz, schemas
from gpuquat.service.descriptions import overview, parameter_texts
from gpuquat.service.dispatch import Service
from gpuquat.service.messages import JSON, JobKind
from gpuquat.service.middleware import DOCS_FILES, AccessMiddleware, refusal
from gpuquat.service.operations import OPERATIONS
from gpuquat.service.settings import WARNINGS_HEADER, RefusalError
from gpuquat.web.document import front_page

Id = Annotated[str, Path(alias="id", description="The id that the upload gave.")]
_WORDS = parameter_texts(gq.motion_from_positions, gq.show)
_BINARY = {"type": "string", "format": "binary"}
_FORM = {"type": "object", "properties": {"file": _BINARY, "motion": _BINARY}, "required": ["file"]}
_REFUSALS: dict[int | str, dict[str, object]] = {
    400: {"description": "The body is damaged."},
    403: {"description": "The request comes from a page of another site."},
    404: {"description": "There is no such model; upload it again."},
    413: {"description": "The body, what it unpacks to, or the result is past a limit."},
    415: {"description": "The body is compressed, and not with gzip."},
    422: {"description": "An argument is wrong, or a row has no answer."},
    429: {"description": "The queue is full; see Retry-After."},
    503: {"description": "The GL worker died or overran its time, and is being restarted."},
}


def make_app(service: Service, token: str, origins: Sequence[str]) -> FastAPI:
    app = FastAPIOffline(
        title="gpuquat",
        version=__version__,
        summary="Rotations and skinning on one machine's graphics card.",
        redoc_url=None,
        static_url=DOCS_FILES,
    )
    app.add_middleware(AccessMiddleware, token=token, origins=origins, metrics=service.metrics)

    @app.exception_handler(RefusalError)
    async def refuse(request: Request, error: RefusalError) -> Response:
        return refusal(error.status, error.reason)

    for add in _add_server_routes, _add_model_routes, _add_operations:
        add(app.router, service)
    components = app.openapi().setdefault("components", {})
    components.setdefault("schemas", {}).update(schemas.components())
    if token:
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        app.openapi()["security"] = [{"token": []}]
    return app


def _add_server_routes(routes: APIRouter, service: Service) -> None:
    page = front_page(WRITERS)

    @routes.get("/", include_in_schema=False)
    async def front() -> Response:
        return HTMLResponse(page, headers={"X-Frame-Options": "DENY"})

    @routes.get("/healthz", tags=["server"])
    async def health() -> dict[str, str]:
        """Check that the server is alive. This needs no token, and does not wait for the worker."""
        return {"status": "ok"}

    @routes.get("/metrics", tags=["server"], response_class=Response)
    async def metrics() -> Response:
        """Get the server's metrics, in Prometheus's format."""
        return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @routes.get("/v1/device", tags=["server"])
    async def device(request: Request) -> Response:
        """Get the name and version of the renderer that does the work."""
        return await service.answer(request, "device")


def _add_model_routes(routes: APIRouter, service: Service) -> None:
    route = functools.partial(routes.api_route, tags=["models"], responses=_REFUSALS)
    takes_file = _takes({"application/octet-stream": _BINARY, "multipart/form-data": _FORM})

    @route("/v1/models", methods=["POST"], openapi_extra=takes_file)
    async def upload(
        request: Request,
        fps: Annotated[str, Query(description=_WORDS["fps"])] = "",
        layout: Annotated[str, Query(description=_WORDS["layout"])] = "",
        up: Annotated[str, Query(description='The axis that is up, such as "z" or "-y".')] = "",
    ) -> Response:
        """Upload a self-contained model, and get its `id` and a summary of what it holds.

        Send the file as the body, or as the `file` of a form. If the form also has a `motion`, its
        clips are retargeted to the model, in place of the model's own.

        `fps`, `layout` and `up` describe the motion, or the file if there is no motion. The first
        two are for an array of joint positions. A form can give all three as text fields.
        """
        return await service.answer(request, "upload", fps=fps, layout=layout, up=up)

    @route("/v1/models", methods=["GET"], name="list")
    async def list_models() -> Response:
        """List the summaries of all `models`, the most recently used first."""
        summaries = (stored.summary for stored in reversed(service.models.snapshot().values()))
        return Response(b'{"models":[%b]}' % b",".join(summaries), media_type=JSON)

    @route("/v1/models/{id}", methods=["GET"])
    async def describe(key: Id) -> Response:
        """Get a model's summary."""
        return Response(service.models.get(key).summary, media_type=JSON)

    @route("/v1/models/{id}", methods=["DELETE"], status_code=204)
    async def forget(key: Id) -> None:
        """Drop a model from the cache."""
        service.models.remove(key)

    @route(
        "/v1/models/{id}/download",
        methods=["GET"],
        description=f"Get a file. What its format cannot hold is listed in `{WARNINGS_HEADER}`.",
        response_class=Response,
    )
    async def download(
        key: Id,
        request: Request,
        format: Annotated[str, Query(json_schema_extra={"enum": [*WRITERS]})] = "glb",
        clip: Annotated[str, Query(description="A name or an index, to keep only that.")] = "",
        springs: Annotated[bool, Query(description=f"For html. {_WORDS['springs']}")] = True,
    ) -> Response:
        query = {"format": format, "clip": clip, "springs": "yes" if springs else ""}
        return await service.answer(request, "download", key, **query)

    def work(kind: JobKind) -> Callable[[str, Request], Awaitable[Response]]:
        async def answer(key: Id, request: Request) -> Response:
            return await service.answer(request, kind, key)

        return answer

    for kind, body in schemas.BODIES.items():
        route(
            f"/v1/models/{{id}}/{kind}",
            methods=["POST"],
            name=kind,
            description=schemas.description(body),
            openapi_extra=_takes_arguments(schemas.reference(body)),
            response_class=Response,
        )(work(kind))


def _add_operations(routes: APIRouter, service: Service) -> None:
    def work(name: str) -> Callable[[Request], Awaitable[Response]]:
        async def answer(request: Request) -> Response:
            return await service.answer(request, "operation", name)

        return answer

    for name, operation in OPERATIONS.items():
        routes.post(
            f"/v1/ops/{name}",
            name=name,
            description=overview(operation.function),
            tags=["operations"],
            responses=_REFUSALS,
            openapi_extra=_takes_arguments(operation.schema()),
        )(work(name))

    @routes.post("/v1/ops/{name}", include_in_schema=False)
    async def unknown_operation(name: str) -> Response:
        return refusal(404, f"there is no such operation; there are {', '.join(OPERATIONS)}")


def _takes_arguments(schema: object) -> dict[str, object]:
    return _takes({JSON: schema, npz.MEDIA_TYPE: _BINARY}, required=False)


def _takes(by_media_type: Mapping[str, object], *, required: bool = True) -> dict[str, object]:
    content = {media_type: {"schema": schema} for media_type, schema in by_media_type.items()}
    return {"requestBody": {"required": required, "content": content}}
