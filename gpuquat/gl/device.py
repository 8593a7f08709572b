"""The public face of a GL context."""

import contextlib
import operator
import weakref
from contextlib import AbstractContextManager
from typing import NoReturn, Self

import moderngl
from numpy.typing import ArrayLike

from gpuquat._arrays import one_of, real_array
from gpuquat._errors import DeviceError
from gpuquat.gl import binding, headless
from gpuquat.gl.array import GpuArray, upload
from gpuquat.gl.context import Context, Stage


class Device:
    """An OpenGL context that runs gpuquat's kernels. Any thread may call it.

    `index` picks one of the devices that `gpuquat doctor` lists; by default a card is preferred
    to a software renderer. `stage` is "compute", or "vertex" for transform feedback; by default
    compute, where there is any. Raises `DeviceError` if there is no such device.
    """

    def __init__(self, index: int | None = None, *, stage: Stage | None = None) -> None:
        one_of("stage", stage, ("compute", "vertex", None))
        index = None if index is None else operator.index(index)
        headless.refuse_if_forked()
        previous = binding.current()
        binding.switch(previous, None)
        try:
            ctx, opened = headless.open_context(index)
            try:
                self._adopt(Context(ctx, stage, owned=True), opened)
            except DeviceError:
                ctx.release()
                raise
        finally:
            binding.switch(binding.current(), previous)

    @classmethod
    def from_context(cls, ctx: moderngl.Context, *, stage: Stage | None = None) -> Self:
        """Run on the caller's context, so that results can be drawn without a copy.

        Every call leaves the GL state as it found it. Call it on the thread that owns `ctx`.
        """
        if not isinstance(ctx, moderngl.Context):
            raise TypeError(f"expected a moderngl.Context, got {type(ctx).__name__}")
        one_of("stage", stage, ("compute", "vertex", None))
        headless.refuse_if_forked()
        if isinstance(ctx.mglo, moderngl.InvalidObject):
            raise DeviceError("that context has been released")
        previous = binding.current()
        ctx.mglo.__enter__()
        try:
            if binding.current() is None:
                raise DeviceError("the context cannot be made current on this thread")
            device = cls.__new__(cls)
            device._adopt(Context(ctx, stage, owned=False), None)
        finally:
            if previous:
                binding.switch(binding.current(), previous)
        return device

    def _adopt(self, context: Context, index: int | None) -> None:
        self._context = context
        self._index = index
        # The caller's context may be gone by the time we are collected, so only ours is touched.
        if context.owned:
            weakref.finalize(self, _release_quietly, context).atexit = False

    @property
    def name(self) -> str:
        """The renderer, as the driver names it."""
        return self._context.renderer

    @property
    def version(self) -> str:
        """The OpenGL and driver version."""
        return self._context.version

    @property
    def index(self) -> int | None:
        """The place among the machine's devices; None on the caller's context."""
        return self._index

    @property
    def stage(self) -> Stage:
        return self._context.stage

    @property
    def is_software(self) -> bool:
        return headless.is_software(self.name)

    def array(self, values: ArrayLike) -> GpuArray:
        """Copy `values` to the device, as float32."""
        return upload(self, real_array(values, "values"))

    def current(self) -> AbstractContextManager[moderngl.Context]:
        """`with device.current() as ctx:` lends you the context for your own moderngl calls."""
        return self._context.current()

    def finish(self) -> None:
        """Wait until the device has done all it was given. Only timing needs this."""
        with self._context as context:
            context.ctx.finish()

    def trim(self) -> None:
        """Free the buffers of dropped arrays that are being kept for reuse (256 MiB at most)."""
        with self._context as context:
            context.memory.trim()

    def release(self) -> None:
        """Free all arrays and programs, and the context unless it is the caller's. Safe twice."""
        headless.refuse_if_forked()
        self._context.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Device cannot be pickled or copied: make one in each process")

    def __repr__(self) -> str:
        return f"<Device {self.name!r}, {self.stage} stage>"


def _release_quietly(context: Context) -> None:
    with contextlib.suppress(DeviceError):  # In a forked child there is nothing to release.
        headless.refuse_if_forked()
        context.release()
