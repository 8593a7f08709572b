"""Middleware for every request: the origin check, the bearer token, and metrics."""

import secrets
import time
from collections.abc import Sequence

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gpuquat.service.origins import ANY, is_same_origin
from gpuquat.service.settings import WARNINGS_HEADER

DOCS_FILES = "/docs/static"
# The two pages hold no data, and ask for the token themselves.
_OPEN_PATHS = ("/", "/healthz", "/docs", "/openapi.json")
_METHODS = ("GET", "POST", "DELETE")


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter(
            "gpuquat_requests",
            "Requests answered",
            ["method", "route", "status"],
            registry=registry,
        )
        self.seconds = Histogram(
            "gpuquat_request_seconds", "Time to answer", ["route"], registry=registry
        )
        self.queue = Gauge("gpuquat_queue_length", "Requests waiting or running", registry=registry)
        self.restarts = Counter("gpuquat_worker_restarts", "GL workers replaced", registry=registry)
        self.models = Gauge("gpuquat_models", "Models in the cache", registry=registry)
        self.model_bytes = Gauge("gpuquat_model_bytes", "Size of the cache", registry=registry)


def refusal(status: int, reason: str) -> JSONResponse:
    headers = {
        401: {"WWW-Authenticate": "Bearer"},
        429: {"Retry-After": "1"},
        503: {"Retry-After": "1"},
    }
    return JSONResponse({"detail": reason}, status, headers.get(status))


class AccessMiddleware:
    def __init__(self, app: ASGIApp, token: str, origins: Sequence[str], metrics: Metrics) -> None:
        self._app, self._token, self._metrics = app, token.encode(), metrics
        self._origins = origins
        # CORS comes before the token check, because a preflight request carries no token.
        self._cross_origin = CORSMiddleware(
            self._with_token,
            allow_origins=origins,
            allow_methods=_METHODS,
            allow_headers=["Authorization", "Content-Encoding"],
            expose_headers=["Content-Disposition", "Retry-After", WARNINGS_HEADER],
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start = time.perf_counter()

        async def counting(message: Message) -> None:
            if message["type"] == "http.response.start":
                # Labels come from our own few routes, never from what a client wrote.
                route = getattr(scope.get("route"), "path", "other")
                method = scope["method"] if scope["method"] in _METHODS else "other"
                self._metrics.requests.labels(method, route, message["status"]).inc()
                self._metrics.seconds.labels(route).observe(time.perf_counter() - start)
            await send(message)

        return await self._by_origin(scope)(scope, receive, counting)

    def _by_origin(self, scope: Scope) -> ASGIApp:
        headers = Headers(scope=scope)
        origin, (_, port) = headers.get("origin"), scope["server"]
        if origin is None or is_same_origin(
            origin, headers.get("host", ""), port, bool(self._token)
        ):
            return self._with_token
        if origin in self._origins or ANY in self._origins:
            return self._cross_origin
        return refusal(
            403,
            f"pages from {origin[:200]!r} may not use this server, unless --allow-origin names it",
        )

    async def _with_token(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = (
            self._app
            if self._is_authorized(scope)
            else refusal(401, "send 'Authorization: Bearer' and the server's token")
        )
        return await app(scope, receive, send)

    def _is_authorized(self, scope: Scope) -> bool:
        if (
            not self._token
            or scope["path"] in _OPEN_PATHS
            or scope["path"].startswith(f"{DOCS_FILES}/")
        ):
            return True
        scheme, _, token = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        return bool(
            scheme.lower() == b"bearer" and secrets.compare_digest(token.strip(), self._token)
        )
