"""Passing requests to the worker. This only moves bytes, so the event loop stays free."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.requests import ClientDisconnect

from gpuquat.service import npz
from gpuquat.service.cache import CachedModel, ModelCache
from gpuquat.service.messages import JSON, JobKind, NewModel, WorkerJob, WorkerReply
from gpuquat.service.middleware import Metrics
from gpuquat.service.settings import RefusalError, Settings
from gpuquat.service.worker import Worker

# A slow link still gets this long to send its body, however short the limit on work is.
_MIN_UPLOAD_SECONDS = 60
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
        self.metrics.models.set_function(lambda: len(self.models.snapshot()))
        self.metrics.model_bytes.set_function(lambda: self.models.size)

    async def answer(
        self, request: Request, kind: JobKind, subject: str = "", **query: str
    ) -> Response:
        """`subject` is the name of an operation, or else the id of a model."""
        # Hold on to the model now, so that it cannot be evicted while the body arrives.
        own = {subject: self.models.get(subject)} if subject and kind != "operation" else {}
        headers = request.headers
        job = WorkerJob(
            kind,
            subject,
            query,
            headers.get("content-type", ""),
            headers.get("content-encoding", ""),
            npz.MEDIA_TYPE in headers.get("accept", ""),
        )
        async with self._queued_body(request) as body:
            models = self.models.snapshot() | own
            answer = await self.worker.run(job, body, models)
        if answer.source:
            self.models.touch(answer.source)
        return self._cache(answer, models) if answer.model else _response(answer)

    def _cache(self, answer: WorkerReply, known: Mapping[str, CachedModel]) -> Response:
        if isinstance(answer.model, NewModel):
            key, summary, size = answer.model
            stored = CachedModel(answer.pieces[0], summary, size)
        else:
            stored = known[key := str(answer.model)]
        self.models.add(key, stored)
        return Response(stored.summary, media_type=JSON)

    @contextlib.asynccontextmanager
    async def _queued_body(self, request: Request) -> AsyncIterator[memoryview]:
        """Take a slot in the queue and receive the body. Both limits are checked first."""
        limit = self._settings.body_bytes
        too_large = RefusalError(413, f"the body is larger than the limit of {limit:,} bytes")
        if (capacity := int(request.headers.get("content-length", limit))) > limit:
            raise too_large
        if self._queued >= self._settings.queue_length:
            raise RefusalError(429, f"{self._queued} requests are already waiting")
        self._queued += 1
        try:
            with self.worker.body_buffer(capacity) as body:
                size, seconds = 0, max(self._settings.seconds, _MIN_UPLOAD_SECONDS)
                try:
                    async with asyncio.timeout(seconds):
                        async for piece in request.stream():
                            if (size := size + len(piece)) > capacity:
                                raise too_large
                            body[size - len(piece) : size] = piece
                except (TimeoutError, ClientDisconnect):
                    raise RefusalError(408, "the body did not arrive") from None
                yield body[:size]
        finally:
            self._queued -= 1


def _response(answer: WorkerReply) -> Response:
    (data,) = answer.pieces
    if len(data) <= _SEND_BYTES:
        return Response(data, headers=answer.headers, media_type=answer.media_type)

    async def pieces() -> AsyncIterator[bytes | memoryview]:
        for start in range(0, len(data), _SEND_BYTES):
            yield data[start : start + _SEND_BYTES]

    headers = {**answer.headers, "Content-Length": str(len(data))}
    return StreamingResponse(pieces(), headers=headers, media_type=answer.media_type)
