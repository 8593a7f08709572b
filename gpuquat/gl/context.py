"""One GL context and all we keep on it. Every GL call happens inside `with context:`."""

import threading
import weakref
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import TracebackType
from typing import Any, Literal, Self, TypeVar

import moderngl

from gpuquat._errors import DeviceError
from gpuquat.gl import binding, headless, raw
from gpuquat.gl.memory import Memory
from gpuquat.gl.state import State

Stage = Literal["compute", "vertex"]
T = TypeVar("T")

# The smallest numbers that any driver may have, for limits where more would gain nothing.
MAX_WORK_GROUPS = 65_535
MAX_INPUTS = 16
# One wave on AMD cards and two on NVIDIA's; on llvmpipe, 32 to 256 measure the same.
GROUP_SIZE = 64


@dataclass
class Capabilities:
    max_texels: int
    max_texture_size: int
    max_tasks: int
    max_output_bytes: int
    max_outputs: int
    rgb_texels: bool
    shares_memory: bool


class Context:
    """Entering takes the lock, makes the context current and starts noting state changes.

    Leaving puts back the state and the thread's earlier context, and raises any GL error.
    """

    def __init__(self, ctx: moderngl.Context, stage: Stage | None, *, owned: bool) -> None:
        """`ctx` must be current."""
        headless.note_gl_in_use()
        self.ctx = ctx
        self.owned = owned
        self.released = False
        self.gl = raw.Calls(ctx)
        self.state = State(self.gl)
        self.memory = Memory(self)
        self.renderer: str = ctx.info["GL_RENDERER"]
        self.version: str = ctx.info["GL_VERSION"]
        self.stage = _choose_stage(ctx, stage)
        self.capabilities = self._query_capabilities()
        # Finalisers run on any thread at any time, so they only queue what to do.
        self.chores: deque[Callable[[], object]] = deque()
        # Owners of other GL objects, whose `release()` queues the chores that free them.
        self.dependents: weakref.WeakSet[Any] = weakref.WeakSet()
        self._binding = binding.current()
        self._lock = threading.RLock()
        self._displaced: list[binding.Binding | None] = []
        self._depth = 0
        self._cache: dict[Hashable, Any] = {}

    def _query_capabilities(self) -> Capabilities:
        integer, extensions = self.gl.integer, self.ctx.extensions
        softpipe = "softpipe" in self.renderer
        if self.stage == "compute":
            # Some drivers report a size past 2**31, which comes back negative.
            output_bytes = integer(raw.MAX_SHADER_STORAGE_BLOCK_SIZE) % 2**32
            outputs = integer(raw.MAX_COMPUTE_SHADER_STORAGE_BLOCKS)
        else:
            output_bytes = 2**27
            outputs = 4 if self.ctx.version_code >= 400 else 1
        return Capabilities(
            max_texels=integer(raw.MAX_TEXTURE_BUFFER_SIZE),
            max_texture_size=integer(raw.MAX_TEXTURE_SIZE),
            # softpipe splits a longer draw, and counts gl_VertexID from 0 in each part.
            max_tasks=4096 if softpipe and self.stage == "vertex" else MAX_WORK_GROUPS * GROUP_SIZE,
            max_output_bytes=min(output_bytes, 2**27),
            max_outputs=outputs,
            # softpipe lists the extension, and reads zeros.
            rgb_texels="GL_ARB_texture_buffer_object_rgb32" in extensions and not softpipe,
            # On a card, pinned memory is read across the bus and must be whole pages.
            shares_memory="GL_AMD_pinned_memory" in extensions and "llvmpipe" in self.renderer,
        )

    def acquire(self) -> None:
        """Take the lock and make the context current on this thread."""
        headless.refuse_if_forked()
        self._lock.acquire()
        try:
            if self.released or isinstance(self.ctx.mglo, moderngl.InvalidObject):
                raise DeviceError("this device has been released")
            # Inside a call of ours, on this thread since we hold the lock, it is current already.
            previous = self._binding if self._depth else binding.current()
            if not self._is_ours(previous) and not binding.switch(previous, self._binding):
                binding.switch(None, previous)
                raise DeviceError(
                    "the context is in use on another thread, or has been destroyed: call a device "
                    "made by from_context() on the thread that owns its context"
                )
            self._displaced.append(previous)
        except BaseException:
            self._lock.release()
            raise

    def relinquish(self) -> None:
        """Undo one `acquire`."""
        try:
            previous = self._displaced.pop()
            if not self._is_ours(previous):
                binding.switch(self._binding, previous)
        finally:
            self._lock.release()

    def _is_ours(self, other: binding.Binding | None) -> bool:
        return (other and other.handle) == (self._binding and self._binding.handle)

    @contextmanager
    def current(self) -> Iterator[moderngl.Context]:
        """Make the context current for the caller's own GL calls, whose effects stay."""
        self.acquire()
        try:
            yield self.ctx
        finally:
            self.relinquish()

    def __enter__(self) -> Self:
        self.acquire()
        self._depth += 1
        if self._depth == 1:
            try:
                self.take_error()  # An error that is already waiting is not ours to raise.
                self.do_chores()
                self.state.begin()
            except BaseException:
                self._depth -= 1
                self.relinquish()
                raise
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        try:
            self._depth -= 1
            if self._depth == 0:
                if error is None:
                    self.check()
                elif isinstance(error, moderngl.Error):
                    raise DeviceError(f"{self.renderer}: {error}") from error
        finally:
            try:
                if self._depth == 0:
                    self.state.restore()
                    self.do_chores()
                    self.take_error()
            finally:
                self.relinquish()

    def take_error(self) -> int:
        """The first waiting GL error, or 0. The others are cleared."""
        first = self.gl.GetError()
        if first:
            for _ in raw.ERRORS:  # Bounded, because a lost context never stops reporting.
                self.gl.GetError()
        return first

    def check(self) -> None:
        if code := self.take_error():
            cause = "out of memory" if code == raw.OUT_OF_MEMORY else raw.ERRORS.get(code, code)
            raise DeviceError(f"{self.renderer}: {cause}")

    def do_chores(self) -> None:
        while self.chores:
            self.chores.popleft()()

    def cached(self, key: Hashable, make: Callable[[], T]) -> T:
        """Make an object once. Its `release()` is called when the context's is."""
        if key not in self._cache:
            self._cache[key] = make()
        made: T = self._cache[key]
        return made

    def release(self) -> None:
        """Free everything of ours, and the context itself if we made it."""
        with self._lock:
            if self.released:
                return
            if not isinstance(self.ctx.mglo, moderngl.InvalidObject):
                with self.current():
                    for dependent in list(self.dependents):
                        dependent.release()
                    self.do_chores()
                    self.memory.release()
                    while self._cache:
                        self._cache.popitem()[1].release()
                if self.owned:
                    self.ctx.release()
            self.released = True


def _choose_stage(ctx: moderngl.Context, stage: Stage | None) -> Stage:
    has_compute = ctx.version_code >= 430 and "GL_ARB_compute_shader" in ctx.extensions
    if stage == "compute" and not has_compute:
        raise DeviceError(
            f"{ctx.info['GL_RENDERER']} (OpenGL {ctx.version_code / 100:.1f}) has no compute "
            "shaders: leave out stage=, or pass stage='vertex'"
        )
    return stage or ("compute" if has_compute else "vertex")
