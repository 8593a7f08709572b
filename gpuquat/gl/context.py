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
from gpuquat.gl import binding, headless, raw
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
        if (native := binding.current()) is None:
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
        self.chores: deque[Callable[[], object]] = deque()
        # Owners of other GL objects, whose `release()` queues the chores that free them.
        self.dependents: weakref.WeakSet[Releasable] = weakref.WeakSet()
        self._binding = native
        self._lock = threading.RLock()
        self._displaced: list[binding.Binding | None] = []
        self._user: int | None = None  # The thread that has entered.
        self._depth = 0  # How many more times it has.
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
            ours = self._binding
            previous = ours if ours.handle_now() == ours.handle else binding.current()
            if previous is not ours and not binding.switch(previous, ours):
                binding.switch(None, previous)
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
                self._binding.unbind()
            elif previous is not self._binding:
                binding.switch(self._binding, previous)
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
        # Inside a call of ours, on this thread, all is in place.
        if self._user == get_ident():
            self._depth += 1
            return self
        self.acquire()
        try:
            self.gl.take_error()  # An error that is already waiting is not ours to raise.
            if self.chores or self.memory.dropped:
                self.do_chores()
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
            if self._binding.handle_now() != self._binding.handle:
                # As when a context of the caller's is garbage collected, on Windows or macOS.
                binding.switch(binding.current(), self._binding)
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
                if self.chores or self.memory.dropped:
                    self.do_chores()
                self.gl.take_error()
            finally:
                self.relinquish()

    def responds(self) -> bool:
        """Whether a number can still go there and back."""
        try:
            with self:
                sent, received = np.ones(1, np.float32), np.zeros(1, np.float32)
                block = self.memory.stand_in(sent)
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

    def do_chores(self) -> None:
        while self.chores:
            self.chores.popleft()()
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
        """Free everything of ours, and the context itself if we made it."""
        with self._lock:
            if self.released:
                return
            try:
                if not isinstance(self.ctx.mglo, moderngl.InvalidObject):
                    self.free_objects()
            except (DeviceError, moderngl.Error):
                if not self.owned:  # What a lost context of ours holds goes with it.
                    raise
            self.released = True
            if self._destroy:
                if self._binding.handle_now() == self._binding.handle:
                    self._binding.unbind()
                self._destroy()

    def free_objects(self) -> None:
        """Leave nothing of ours on the context."""
        with self.current():
            for dependent in list(self.dependents):
                dependent.release()
            self.do_chores()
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
