"""`Device` and `GpuArray`: the public wrappers of a context and of a buffer."""

import contextlib
import functools
import math
import operator
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, NoReturn, Self

import moderngl
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gpuquat._arrays import Shape, contiguous, one_of, real_array
from gpuquat._docs import documented
from gpuquat._errors import DeviceError, warn
from gpuquat.gl import headless, indexing, native, raw
from gpuquat.gl.context import Context
from gpuquat.gl.memory import Block, Host, Lease
from gpuquat.gl.probe import probed_context
from gpuquat.gl.traits import COMPUTE_VERSION, VERSIONS, Stage
from gpuquat.signatures.operands import Resident


@documented
class Device:
    """An OpenGL context that runs gpuquat's kernels. Any thread may call it.

    Most programs need none, since every function uses `default_device()`. Unlike that, a `Device`
    never falls back to NumPy. Leaving a `with` block releases it.

    Parameters
    ----------
    index : int, optional
        One of the devices that `gpuquat doctor` lists. By default a graphics card is preferred to a
        software renderer.
    stage : {"compute", "vertex"}, optional
        Whether kernels run as compute shaders, or as vertex shaders with transform feedback. By
        default they are compute shaders wherever the driver has them.

    Raises
    ------
    DeviceError
        If there is no such device.

    Examples
    --------
    >>> with gq.Device() as device:
    ...     print(gq.conjugate([1, 0, 0, 0], device=device)[0])
    -1.0
    """

    def __init__(self, index: int | None = None, *, stage: Stage | None = None) -> None:
        one_of("stage", stage, ("compute", "vertex", None))
        index = None if index is None else operator.index(index)
        headless.refuse_if_forked()
        previous, opened = native.current(), headless.open_context(index)
        try:
            try:
                native.switch(previous, opened.native_context)
                context = probed_context(opened.ctx, stage, opened.destroy)
            finally:
                native.switch(native.current(), previous)
        except BaseException:
            opened.destroy()
            raise
        self._adopt(context, opened.device_index)

    @classmethod
    def from_context(cls, ctx: moderngl.Context, *, stage: Stage | None = None) -> Self:
        """Run on your own moderngl context, so that you can draw the results without a copy.

        Every call leaves the GL state as it found it. Use the device on the thread that owns `ctx`,
        and release it before you destroy the context.

        Parameters
        ----------
        ctx : moderngl.Context
            Your context, of OpenGL 3.3 or later. Compute shaders need 4.3.
        stage : {"compute", "vertex"}, optional
            How kernels run, as for `Device`.

        Returns
        -------
        Device
            A device whose arrays are buffers of `ctx`.

        Examples
        --------
        >>> with gq.Device() as other, other.current() as ctx:  # Or the context of your window.
        ...     with gq.Device.from_context(ctx) as device:
        ...         device.array([1, 2, 3]).buffer.size
        12
        """
        if not isinstance(ctx, moderngl.Context):
            raise TypeError(f"expected a moderngl.Context, got {type(ctx).__name__}")
        one_of("stage", stage, ("compute", "vertex", None))
        headless.refuse_if_forked()
        if isinstance(ctx.mglo, moderngl.InvalidObject):
            raise DeviceError("that context has been released")
        previous = native.current()
        ctx.mglo.__enter__()
        try:
            device = cls.__new__(cls)
            cls._adopt(device, probed_context(ctx, stage, None), None)
        finally:
            if previous:
                native.switch(native.current(), previous)
        if stage is None and ctx.version_code < COMPUTE_VERSION:
            _warn_if_newer_is_available(device.name, ctx.version_code)
        return device

    def _adopt(self, context: Context, index: int | None) -> None:
        self._context = context
        self._index = index
        # The caller's context may be gone by the time we are collected, so it is left alone.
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
        """The index among the machine's devices, or None for a device on your own context."""
        return self._index

    @property
    def stage(self) -> Stage:
        """How kernels run: as "compute" shaders, or as "vertex" shaders with transform feedback."""
        return self._context.stage

    @property
    def is_software(self) -> bool:
        """Whether it is a software renderer, such as llvmpipe, which runs on the CPU."""
        return self._context.traits.software

    def array(self, values: ArrayLike) -> "GpuArray":
        """Copy an array to the device.

        Parameters
        ----------
        values : array_like
            Real numbers, which are stored as float32.

        Returns
        -------
        GpuArray
            The copy. A function that is given it leaves its result on the device too.

        Examples
        --------
        >>> gq.default_device().array([[0, 0, 0, 1]]).shape
        (1, 4)
        """
        return upload(self, real_array(values, "values"))

    def current(self) -> AbstractContextManager[moderngl.Context]:
        """Make the device's context current, for moderngl calls of your own.

        Returns
        -------
        context manager
            It gives the `moderngl.Context`, and puts the thread's earlier context back afterwards.

        Examples
        --------
        >>> with gq.Device() as device, device.current() as ctx:
        ...     ctx.version_code >= 330
        True
        """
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


@documented
class GpuArray(Resident["GpuArray"]):
    """A float32 array on a device, in a GL buffer in C order with no padding.

    `Device.array` makes one, and a function that is given one returns one. Indexing works as in
    NumPy and stays on the device, but gives a copy and never a view. The buffer is freed when the
    array is dropped, so keep the array for as long as you use its `buffer`.

    Examples
    --------
    >>> q = gq.default_device().array(gq.identity(1000))
    >>> gq.rotate(q, [1, 0, 0])[0].numpy()
    array([1., 0., 0.], dtype=float32)
    """

    def __init__(self, device: Device, lease: Lease, shape: Shape, dtype: DTypeLike) -> None:
        self._device = device
        self._context = context_of(device)
        self._lease = lease
        self._shape = shape
        self._size = math.prod(shape)
        self._dtype = np.dtype(dtype)

    @property
    def device(self) -> Device:
        """The device that holds the array."""
        return self._device

    @property
    def shape(self) -> Shape:
        """The length of each axis."""
        return self._shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self._shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        return self._size

    @property
    def nbytes(self) -> int:
        """The size in bytes, which is four for each element."""
        return 4 * self.size

    @property
    def dtype(self) -> np.dtype[Any]:
        """What `numpy()` gives: float32, or bool from `isclose`, stored as 0.0 and 1.0."""
        return self._dtype

    @property
    def buffer(self) -> moderngl.Buffer:
        """The `moderngl.Buffer` that holds the array, for your own draw calls and shaders.

        A buffer that you have taken is never reused for another array. So in a frame loop, take it
        once, and have each frame write to the same array with `out=`.
        """
        with self._context as context:
            block = self._lease.block
            if block.reusable:
                block.reusable = False  # The caller's vertex arrays may outlive us.
                if context.owned:
                    _bind_on_use(block.buffer, context)
            return block.buffer

    def numpy(self) -> NDArray[Any]:
        """Copy the array to the host. This waits until the device has computed it.

        Returns
        -------
        ndarray
            A new array. `np.asarray` gives the same.

        Examples
        --------
        >>> gq.default_device().array([1, 2]).numpy()
        array([1., 2.], dtype=float32)
        """
        host = np.empty(self._shape, stored_as(self._dtype))
        with self._context as context:
            context.memory.read(self._lease.block, host)
        return host.astype(self._dtype, copy=False)

    def write(self, values: ArrayLike) -> None:
        """Replace the array's content, and keep its buffer.

        Parameters
        ----------
        values : array_like
            The new numbers, which are broadcast to the array's shape.

        Examples
        --------
        >>> array = gq.default_device().array([1, 2])
        >>> array.write(7)
        >>> array.numpy()
        array([7., 7.], dtype=float32)
        """
        host = real_array(values, "values")
        if host.shape != self._shape:
            try:
                host = np.broadcast_to(host, self._shape)
            except ValueError:
                raise ValueError(f"expected shape {self._shape}, got {host.shape}") from None
        host = contiguous(host, stored_as(self._dtype))
        warn_if_copy(self)
        with self._context as context:
            context.memory.write(self._lease.block, host)

    def reshape(self, *shape: int | Shape) -> "GpuArray":
        """View the same buffer with another shape.

        Parameters
        ----------
        *shape : int or tuple of int
            The new shape. One axis may be -1, and is then worked out from the others.

        Returns
        -------
        GpuArray
            The view.

        Examples
        --------
        >>> gq.default_device().array(np.zeros((2, 3, 4))).reshape(-1, 4).shape
        (6, 4)
        """
        template = np.broadcast_to(False, self._shape).reshape(*shape)  # type: ignore[arg-type]
        return GpuArray(self._device, self._lease, template.shape, self._dtype)

    def release(self) -> None:
        """Free the buffer now, for this array and its views. Safe to call twice."""
        if not self._lease.ended and not self._context.released:
            with self._context:
                self._lease.block.reusable = False
                self._lease.end()

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("a GpuArray cannot become a NumPy array without a copy")
        return self.numpy().astype(self._dtype if dtype is None else dtype, copy=False)

    def __getitem__(self, index: indexing.Index) -> "GpuArray":
        """Index as NumPy does, on the device. The result is a copy, never a view."""
        selection = indexing.select(self._shape, index)
        with self._context as context:
            lease = Lease(context.memory, context.memory.allocate(4 * math.prod(selection.shape)))
            indexing.gather(context, self._lease.block, selection, lease.block)
        lease.copied = True
        return GpuArray(self._device, lease, selection.shape, self._dtype)

    def __len__(self) -> int:
        if not self._shape:
            raise TypeError("a GpuArray with no axes has no length")
        return self._shape[0]

    def __iter__(self) -> Iterator["GpuArray"]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return bool(self.numpy())

    def __reduce__(self) -> None:  # type: ignore[override]  # Not NoReturn: see `Operand`.
        raise TypeError("a GpuArray cannot be pickled or copied: take .numpy() first")

    def __repr__(self) -> str:
        kind = "" if self._dtype == np.float32 else f"dtype={self._dtype}, "
        gone = self._lease.ended or self._context.released
        where = "released" if gone else f"device={self._device.name!r}"
        return f"GpuArray(shape={self._shape}, {kind}{where})"


Array = GpuArray | NDArray[Any]


def context_of(device: Device) -> Context:
    """The device's context, for use inside the package."""
    return device._context  # noqa: SLF001


def block_of(array: GpuArray) -> Block:
    return array._lease.block  # noqa: SLF001


def warn_if_copy(array: GpuArray) -> None:
    """Warn before writing to the result of indexing, which in NumPy would be a view."""
    if (lease := array._lease).copied:  # noqa: SLF001
        lease.copied = False
        warn("this GpuArray came from indexing, so it is a copy: the original is not written")


def stored_as(dtype: DTypeLike) -> type[np.generic]:
    return np.int32 if dtype == np.int32 else np.float32


def empty(
    device: Device, shape: Shape, dtype: DTypeLike = np.float32, usage: int = raw.DYNAMIC_COPY
) -> GpuArray:
    """An array of undefined content. Kernels' own index tables are int32."""
    with context_of(device) as context:
        lease = Lease(context.memory, context.memory.allocate(4 * math.prod(shape), usage))
        return GpuArray(device, lease, shape, dtype)


def upload(device: Device, values: Host, dtype: DTypeLike = np.float32) -> GpuArray:
    with context_of(device):
        array = empty(device, values.shape, dtype, raw.STATIC_DRAW)
        array.write(values)
        return array


def copy(source: GpuArray, destination: GpuArray) -> None:
    """Copy between arrays of one size, on the device."""
    if source.size and block_of(source) is not block_of(destination):
        with context_of(source.device) as context:
            context.ctx.copy_buffer(block_of(destination).buffer, block_of(source).buffer)


def pin(device: Device, host: Host) -> GpuArray | None:
    """An array over the memory of contiguous `host`, if the device can share it."""
    memory = context_of(device).memory
    block = memory.pin(host)
    return GpuArray(device, Lease(memory, block), host.shape, host.dtype) if block else None


def _bind_on_use(buffer: moderngl.Buffer, context: Context) -> None:
    """Our own contexts are current only during a call, and GL ignores what comes in between."""

    def bound(method: Callable[..., object]) -> Callable[..., object]:
        @functools.wraps(method)
        def call(*args: object, **options: object) -> object:
            with context.current():
                return method(*args, **options)

        return call

    for name in "read", "read_into", "read_chunks", "write", "write_chunks", "clear":
        setattr(buffer, name, bound(getattr(buffer, name)))


@functools.cache
def _warn_if_newer_is_available(renderer: str, version: int) -> None:
    """Only opening a context of our own tells what the same card could give."""
    if VERSIONS[0] >= COMPUTE_VERSION and headless.newest_version(renderer) >= COMPUTE_VERSION:
        warn(
            f"this context is OpenGL {version / 100:.1f}, but {renderer} can give 4.3, which has "
            "compute shaders: ask for that when you make it, or pass stage='vertex' to keep it"
        )


def _release_quietly(context: Context) -> None:
    with contextlib.suppress(DeviceError):  # In a forked child there is nothing to release.
        headless.refuse_if_forked()
        context.release()
