"""What every request passes before its route: the token, and the count kept of it."""

import secrets
import time

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_OPEN_PATHS = ("/healthz", "/docs", "/openapi.json")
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


class Gate:
    def __init__(self, app: ASGIApp, token: str, metrics: Metrics) -> None:
        self._app, self._token, self._metrics = app, token.encode(), metrics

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

        app = (
            self._app
            if self._admits(scope)
            else refusal(401, "send 'Authorization: Bearer' and the server's token")
        )
        return await app(scope, receive, counting)

    def _admits(self, scope: Scope) -> bool:
        if not self._token or scope["path"] in _OPEN_PATHS:
            return True
        scheme, _, token = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        return bool(
            scheme.lower() == b"bearer" and secrets.compare_digest(token.strip(), self._token)
        )
