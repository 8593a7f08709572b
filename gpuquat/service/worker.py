"""The process that does all GL work, and the server's hold on it.

moderngl never releases the GIL, and a driver can crash or hang: in the server's own process, the
first would stall every other request and the second would end them.
"""

import asyncio
import contextlib
import ctypes
import dataclasses
import multiprocessing
import os
import pickle
import socket
import struct
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import cast

import numpy as np

from gpuquat._errors import DeviceError, GpuquatWarning, explain
from gpuquat.service.jobs import Jobs
from gpuquat.service.messages import Answer, Job, NotLoadedError
from gpuquat.service.models import Stored, find
from gpuquat.service.settings import RefusalError, Settings

Pieces = Sequence[bytes | memoryview]
Shared = ctypes.Array[ctypes.c_ubyte]
_START_SECONDS = 60
_SHARED_BYTES = 48 * 2**20
_INBOX_FROM_BYTES = 2**20


class _Channel:
    """Messages between our own two processes, which take turns: a pickled head, then raw bytes.

    Bytes that fit go through shared memory, and are good only until the receiver next sends.
    """

    def __init__(self, end: socket.socket, shared: Shared) -> None:
        self._socket = end
        self._shared = np.frombuffer(memoryview(shared), np.uint8)
        self.deadline: float | None = None

    def _wait(self) -> socket.socket:
        self._socket.settimeout(self.deadline and max(self.deadline - time.monotonic(), 1e-6))
        return self._socket

    def send(self, head: object, pieces: Pieces = ()) -> None:
        pickled, size = pickle.dumps(head), sum(map(len, pieces))
        if pieces and size <= len(self._shared):
            np.concatenate([np.frombuffer(p, np.uint8) for p in pieces], out=self._shared[:size])
            pieces = ()
        for piece in struct.pack("<QQ", len(pickled), size) + pickled, *pieces:
            self._wait().sendall(piece)

    def receive(self) -> tuple[object, memoryview]:
        head_size, size = struct.unpack("<QQ", self._read(16))
        head = pickle.loads(self._read(head_size))
        return head, self._shared[:size].data if size <= len(self._shared) else self._read(size)

    def _read(self, size: int) -> memoryview:
        data = left = memoryview(np.empty(size, np.uint8).data)  # NumPy asks for huge pages.
        while len(left):
            if not (count := self._wait().recv_into(left)):
                raise EOFError
            left = left[count:]
        return data

    def close(self) -> None:
        self._socket.close()


def _serve(end: socket.socket, shared: Shared, inbox: Shared, settings: Settings) -> None:
    """The worker's whole life. It ends when the server's end of the socket closes."""
    if hasattr(os, "setpgrp"):
        os.setpgrp()  # Ctrl-C is for the server, which first finishes the requests in hand.
    channel = _Channel(end, shared)
    try:
        jobs = Jobs(settings)
    except DeviceError as error:
        channel.send(error)
        return
    warnings.simplefilter("ignore", GpuquatWarning)
    with contextlib.suppress(EOFError, OSError):
        channel.send(None)
        while True:
            head, data = channel.receive()
            job, in_inbox = cast(tuple[Job, int], head)
            body = memoryview(inbox).cast("B")[:in_inbox] if in_inbox else data
            try:
                answer = jobs.run(job, body)
                channel.send(dataclasses.replace(answer, pieces=()), answer.pieces)
            except (RefusalError, NotLoadedError) as refusal:
                channel.send(refusal)
            except Exception as error:
                traceback.print_exc()
                channel.send(RefusalError(500, f"a bug in gpuquat: {explain(error)}"))


class Worker:
    """Jobs pass through one thread, in the order they came."""

    def __init__(self, settings: Settings, on_restart: Callable[[], object]) -> None:
        self._settings = settings
        self._on_restart = on_restart
        self._thread = ThreadPoolExecutor(1, "gl-worker")
        self._shared = multiprocessing.RawArray(ctypes.c_ubyte, _SHARED_BYTES)
        self._inbox = multiprocessing.RawArray(ctypes.c_ubyte, _SHARED_BYTES)
        self._inbox_is_free = True
        self._start()

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        self._channel = _Channel(ours, self._shared)
        spawn = multiprocessing.get_context("spawn")
        self._process = spawn.Process(
            target=_serve, args=(theirs, self._shared, self._inbox, self._settings), daemon=True
        )
        with theirs:
            self._process.start()
        self._channel.deadline = time.monotonic() + _START_SECONDS
        try:
            failure, _ = self._channel.receive()
        except (EOFError, OSError):
            failure = DeviceError("the GL worker did not start")
        if isinstance(failure, DeviceError):
            self._stop()
            raise failure

    def _stop(self) -> None:
        self._channel.close()
        self._process.kill()
        self._process.join()

    def _revive(self) -> None:
        if not self._process.is_alive():
            self._stop()
            self._on_restart()
            self._start()

    @contextlib.contextmanager
    def room(self, size: int) -> Iterator[memoryview]:
        """Memory to receive a body in. One large body at a time lands where the worker sees it."""
        if not self._inbox_is_free or not _INBOX_FROM_BYTES <= size <= _SHARED_BYTES:
            # Memory is only taken as it is written, and NumPy asks for it in huge pages.
            yield np.empty(size, np.uint8).data
            return
        self._inbox_is_free = False
        try:
            yield memoryview(self._inbox).cast("B")[:size]
        finally:
            self._inbox_is_free = True

    async def run(self, job: Job, body: memoryview, models: Mapping[str, Stored]) -> Answer:
        """`models` are those that the job may use. The worker forgets any others."""
        job = dataclasses.replace(job, kept_models=tuple(models))
        return await asyncio.wrap_future(self._thread.submit(self._run, job, body, models))

    def _run(self, job: Job, body: memoryview, models: Mapping[str, Stored]) -> Answer:
        try:
            self._revive()
            self._channel.deadline = time.monotonic() + self._settings.seconds
            while True:
                try:
                    return self._exchange(job, body)
                except NotLoadedError as missing:
                    restore = Job("restore", missing.key, kept_models=job.kept_models)
                    self._exchange(restore, find(models, missing.key).pickled)
        except (EOFError, OSError, DeviceError) as error:
            self._stop()
            self._thread.submit(self._revive)
            overran = isinstance(error, TimeoutError)
            cause = f"took more than {self._settings.seconds:g} s" if overran else "died"
            raise RefusalError(503, f"the GL worker {cause}, and is being restarted") from None

    def _exchange(self, job: Job, body: bytes | memoryview) -> Answer:
        in_inbox = len(body) if memoryview(body).obj is self._inbox else 0
        self._channel.send((job, in_inbox), [] if in_inbox else [body])
        answer, data = self._channel.receive()
        if isinstance(answer, Exception):
            raise answer
        return dataclasses.replace(cast(Answer, answer), pieces=[np.array(data).data])

    def close(self) -> None:
        self._thread.shutdown()
        self._stop()
