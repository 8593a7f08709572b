"""One GL context and all we keep on it. Every GL call happens inside `with context:`."""

import threading
import weakref
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from threading import get_ident
from types import TracebackType
from typing import Protocol, Self, TypeVar, cast

import moderngl
import numpy as np

from gpuquat._errors import DeviceError
from gpuquat.gl import headless, native, raw
from gpuquat.gl.memory import Memory
from gpuquat.gl.state import State
from gpuquat.gl.traits import COMPUTE_VERSION, Stage, Traits

T = TypeVar("T")

# A plan is small, and holds no buffer. A program's calls come in far fewer shapes than this.
_MOST_PLANS = 1024
_ELSEWHERE = (
    "the context is in use on another thread, or has been destroyed: call a device made by "
    "from_context() on the thread that owns its context"
)
_LOST = (
    "the context is in use on another thread, or has been lost, as when the driver is reset: "
    "make a new Device"
)


class Releasable(Protocol):
    def release(self) -> object: ...


R = TypeVar("R", bound=Releasable)


class Context:
    """Entering takes the lock, makes the context current and starts noting state changes.

    Leaving puts back the state and the thread's earlier context, and raises any GL error.
    """

    def __init__(
        self, ctx: moderngl.Context, stage: Stage | None, destroy: Callable[[], None] | None
    ) -> None:
        """`ctx` must be current. It is the caller's, unless there is a way to `destroy` it."""
        if (bound := native.current()) is None:
            raise DeviceError("the context cannot be made current on this thread")
        headless.note_gl_in_use()
        self.ctx = ctx
        self.owned = owned = destroy is not None
        self.released = False
        # The driver has failed since it was last seen to work, and may have been reset.
        self.suspect = False
        self._destroy = destroy
        self.gl = raw.Calls(ctx)
        self.state = State(self.gl, shared=not owned)
        self.renderer: str = ctx.info["GL_RENDERER"]
        self.version: str = ctx.info["GL_VERSION"]
        self.stage = _choose_stage(ctx, stage)
        self.traits = Traits.of(ctx, self.gl, self.stage)
        self.memory = Memory(ctx, self.gl, self.traits)
        # Finalisers run on any thread at any time, so they only queue what to do.
        self.deferred_deletes: deque[Callable[[], object]] = deque()
        # Owners of other GL objects, whose `release()` adds to `deferred_deletes`.
        self.dependents: weakref.WeakSet[Releasable] = weakref.WeakSet()
        self._native = bound
        self._lock = threading.RLock()
        self._displaced: list[native.NativeContext | None] = []
        self._user: int | None = None  # The thread that has entered.
        self._depth = 0  # How many nested calls it is in.
        self._work = 0
        self.plans: dict[Hashable, object] = {}
        self._cache: dict[Hashable, Releasable] = {}

    def acquire(self) -> None:
        """Take the lock and make the context current on this thread."""
        headless.refuse_if_forked()
        self._lock.acquire()
        try:
            if self.released or isinstance(self.ctx.mglo, moderngl.InvalidObject):
                raise DeviceError("this device has been released")
            wanted = self._native
            previous = wanted if wanted.handle_now() == wanted.handle else native.current()
            if previous is not wanted and not native.switch(previous, wanted):
                native.switch(None, previous)
                self.suspect = True
                raise DeviceError(_LOST if self.owned else _ELSEWHERE)
            self._displaced.append(previous)
        except BaseException:
            self._lock.release()
            raise

    def relinquish(self) -> None:
        """Undo one `acquire`."""
        try:
            previous = self._displaced.pop()
            if previous is None:
                self._native.unbind()
            elif previous is not self._native:
                native.switch(self._native, previous)
        finally:
            self._lock.release()

    @contextmanager
    def current(self) -> Iterator[moderngl.Context]:
        """Make the context current for the caller's own GL calls, whose effects stay."""
        self.acquire()
        self.state.shared = True
        try:
            yield self.ctx
        finally:
            self.relinquish()

    def __enter__(self) -> Self:
        # A nested call on this thread finds the context already entered.
        if self._user == get_ident():
            self._depth += 1
            return self
        self.acquire()
        try:
            self.gl.take_error()  # An error that is already waiting belongs to the caller.
            if self.deferred_deletes or self.memory.dropped:
                self.run_deferred_deletes()
            self.state.begin()
        except BaseException:
            self.relinquish()
            raise
        self._user = get_ident()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if self._depth:
            self._depth -= 1
            return
        try:
            if self._native.handle_now() != self._native.handle:
                # As when a context of the caller's is garbage collected, on Windows or macOS.
                native.switch(native.current(), self._native)
                raise DeviceError("the context was unbound during a call, which did not finish")
            if error is None:
                self.gl.check()
            elif isinstance(error, moderngl.Error):
                raise DeviceError(f"{self.renderer}: {error}") from error
            elif isinstance(error, DeviceError):
                self.suspect = True
        except DeviceError:
            self.suspect = True
            raise
        finally:
            self._user = None
            try:
                self.state.restore()
                if self.deferred_deletes or self.memory.dropped:
                    self.run_deferred_deletes()
                self.gl.take_error()
            finally:
                self.relinquish()

    def responds(self) -> bool:
        """Whether a number can still be uploaded and read back."""
        try:
            with self:
                sent, received = np.ones(1, np.float32), np.zeros(1, np.float32)
                block = self.memory.staging_buffer(sent)
                self.memory.read(block, received)
                self.memory.free(block)
        except DeviceError:
            return False
        self.suspect = False
        return bool(received == sent)

    def spend(self, work: int) -> None:
        """Count texels that a command will fetch, and end the submission when they are many."""
        self._work += work
        if self._work >= self.traits.max_work:
            self._work = 0
            self.gl.Flush()

    def run_deferred_deletes(self) -> None:
        while self.deferred_deletes:
            self.deferred_deletes.popleft()()
        self.memory.collect()

    def planned(self, key: Hashable, make: Callable[..., T], *arguments: object) -> T:
        """`make(*arguments)`, kept until many other plans have been made."""
        plan = self.plans.get(key)
        if plan is None:
            if len(self.plans) >= _MOST_PLANS:
                del self.plans[next(iter(self.plans))]
            plan = self.plans[key] = make(*arguments)
        return plan  # type: ignore[return-value]  # A cast would cost a call.

    def cached(self, key: Hashable, make: Callable[[], R]) -> R:
        """Make an object once. Its `release()` is called when the context's is."""
        if key not in self._cache:
            self._cache[key] = make()
        return cast("R", self._cache[key])

    def release(self) -> None:
        """Free all our objects, and the context itself if we made it."""
        with self._lock:
            if self.released:
                return
            try:
                if not isinstance(self.ctx.mglo, moderngl.InvalidObject):
                    self.free_objects()
            except (DeviceError, moderngl.Error):
                if not self.owned:  # Destroying a lost context frees what it holds.
                    raise
            self.released = True
            if self._destroy:
                if self._native.handle_now() == self._native.handle:
                    self._native.unbind()
                self._destroy()

    def free_objects(self) -> None:
        """Delete every object that we made on the context."""
        with self.current():
            for dependent in list(self.dependents):
                dependent.release()
            self.run_deferred_deletes()
            self.memory.release()
            self.plans.clear()
            while self._cache:
                self._cache.popitem()[1].release()


def _choose_stage(ctx: moderngl.Context, stage: Stage | None) -> Stage:
    has_compute = ctx.version_code >= COMPUTE_VERSION and "GL_ARB_compute_shader" in ctx.extensions
    if stage == "compute" and not has_compute:
        raise DeviceError(
            f"{ctx.info['GL_RENDERER']} (OpenGL {ctx.version_code / 100:.1f}) has no compute "
            "shaders: leave out stage=, or pass stage='vertex'"
        )
    return stage or ("compute" if has_compute else "vertex")
