"""The worker process, which does all GL work, and the server's handle on it.

moderngl never releases the GIL, and a driver can crash or hang: in the server's own process, the
first would stall every other request and the second would end them.
"""

import asyncio
import contextlib
import ctypes
import dataclasses
import math
import multiprocessing
import os
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import cast

import numpy as np

from gpuquat._errors import DeviceError, GpuquatWarning, explain
from gpuquat.service.cache import CachedModel, find
from gpuquat.service.jobs import JobRunner
from gpuquat.service.messages import NotLoadedError, WorkerJob, WorkerReply
from gpuquat.service.settings import RefusalError, Settings

Pieces = Sequence[bytes | memoryview]
Shared = ctypes.Array[ctypes.c_ubyte]
_START_SECONDS = 60
_POLL_SECONDS = 3600  # The system call takes no endless timeout.
# Large arrays cross in shared memory, as the pipe is slow: see "Inside" in docs/service.md.
_SHARED_BYTES = 48 * 2**20
_INBOX_FROM_BYTES = 2**20


class _WorkerPipe:
    """One end of the connection between server and worker, which send in turn.

    A payload that fits goes through shared memory, and is valid until the receiver next sends.
    """

    def __init__(self, connection: Connection, shared: Shared) -> None:
        self.connection = connection
        self.deadline = math.inf
        self._shared = np.frombuffer(memoryview(shared), np.uint8)

    def send(self, message: object, pieces: Pieces = ()) -> None:
        size = sum(map(len, pieces))
        if 0 < size <= len(self._shared):
            np.concatenate([np.frombuffer(p, np.uint8) for p in pieces], out=self._shared[:size])
        self.connection.send((message, size))
        if size > len(self._shared):
            self._next_message()  # Sending has no timeout, so wait until the other end is reading.
            self.connection.send_bytes(b"".join(pieces))

    def receive(self) -> tuple[object, memoryview]:
        message, size = cast(tuple[object, int], self._next_message())
        if size > len(self._shared):
            self.connection.send("ready")
            return message, memoryview(self.connection.recv_bytes())
        return message, self._shared[:size].data

    def _next_message(self) -> object:
        while not self.connection.poll(min(self.deadline - time.monotonic(), _POLL_SECONDS)):
            if time.monotonic() >= self.deadline:
                raise TimeoutError
        return self.connection.recv()


def _serve(end: Connection, shared: Shared, inbox: Shared, settings: Settings) -> None:
    """The worker's main loop. It ends when the server closes the connection."""
    if hasattr(os, "setpgrp"):
        os.setpgrp()  # Ctrl-C is for the server, which first finishes the requests in hand.
    pipe = _WorkerPipe(end, shared)
    try:
        jobs = JobRunner(settings)
    except DeviceError as error:
        pipe.send(error)
        return
    warnings.simplefilter("ignore", GpuquatWarning)
    with contextlib.suppress(EOFError, OSError):
        pipe.send(None)
        while True:
            message, data = pipe.receive()
            job, in_inbox = cast(tuple[WorkerJob, int], message)
            body = memoryview(inbox).cast("B")[:in_inbox] if in_inbox else data
            try:
                answer = jobs.run(job, body)
                pipe.send(dataclasses.replace(answer, pieces=()), answer.pieces)
            except (RefusalError, NotLoadedError) as refusal:
                pipe.send(refusal)
            except Exception as error:
                traceback.print_exc()
                pipe.send(RefusalError(500, f"a bug in gpuquat: {explain(error)}"))


class Worker:
    """The server's handle on the worker. Jobs pass through one thread, in order of arrival."""

    def __init__(self, settings: Settings, on_restart: Callable[[], object]) -> None:
        self._settings = settings
        self._on_restart = on_restart
        self._thread = ThreadPoolExecutor(1, "gl-worker")
        self._shared = multiprocessing.RawArray(ctypes.c_ubyte, _SHARED_BYTES)
        self._inbox = multiprocessing.RawArray(ctypes.c_ubyte, _SHARED_BYTES)
        self._inbox_is_free = True
        self._start()

    def _start(self) -> None:
        server_end, worker_end = multiprocessing.Pipe()
        self._pipe = _WorkerPipe(server_end, self._shared)
        spawn = multiprocessing.get_context("spawn")
        self._process = spawn.Process(
            target=_serve, args=(worker_end, self._shared, self._inbox, self._settings), daemon=True
        )
        with worker_end:
            self._process.start()
        self._pipe.deadline = time.monotonic() + _START_SECONDS
        try:
            failure, _ = self._pipe.receive()
        except (EOFError, OSError):
            failure = DeviceError("the GL worker did not start")
        if isinstance(failure, DeviceError):
            self._stop()
            raise failure

    def _stop(self) -> None:
        self._pipe.connection.close()
        self._process.kill()
        self._process.join()

    def _revive(self) -> None:
        if not self._process.is_alive():
            self._stop()
            self._on_restart()
            self._start()

    @contextlib.contextmanager
    def body_buffer(self, size: int) -> Iterator[memoryview]:
        """Memory to receive a body in. One large body at a time goes straight to shared memory."""
        if not self._inbox_is_free or not _INBOX_FROM_BYTES <= size <= _SHARED_BYTES:
            # Memory is only taken as it is written, and NumPy asks for it in huge pages.
            yield np.empty(size, np.uint8).data
            return
        self._inbox_is_free = False
        try:
            yield memoryview(self._inbox).cast("B")[:size]
        finally:
            self._inbox_is_free = True

    async def run(
        self, job: WorkerJob, body: memoryview, models: Mapping[str, CachedModel]
    ) -> WorkerReply:
        """`models` are those that the job may use. The worker forgets any others."""
        job = dataclasses.replace(job, cached_ids=tuple(models))
        return await asyncio.wrap_future(self._thread.submit(self._run, job, body, models))

    def _run(
        self, job: WorkerJob, body: memoryview, models: Mapping[str, CachedModel]
    ) -> WorkerReply:
        try:
            self._revive()
            self._pipe.deadline = time.monotonic() + self._settings.seconds
            while True:
                try:
                    return self._exchange(job, body)
                except NotLoadedError as missing:
                    restore = WorkerJob("restore", missing.key, cached_ids=job.cached_ids)
                    self._exchange(restore, find(models, missing.key).pickled)
        except (EOFError, OSError, DeviceError) as error:
            self._stop()
            self._thread.submit(self._revive)
            overran = isinstance(error, TimeoutError)
            cause = f"took more than {self._settings.seconds:g} s" if overran else "died"
            raise RefusalError(503, f"the GL worker {cause}, and is being restarted") from None

    def _exchange(self, job: WorkerJob, body: bytes | memoryview) -> WorkerReply:
        in_inbox = len(body) if memoryview(body).obj is self._inbox else 0
        self._pipe.send((job, in_inbox), [] if in_inbox else [body])
        answer, data = self._pipe.receive()
        if isinstance(answer, Exception):
            raise answer
        return dataclasses.replace(cast(WorkerReply, answer), pieces=[np.array(data).data])

    def close(self) -> None:
        self._thread.shutdown()
        self._stop()
