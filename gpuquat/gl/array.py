"""Arrays that live on a device."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import moderngl
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gpuquat._arrays import Shape, contiguous, real_array
from gpuquat._errors import DeviceError
from gpuquat.gl.context import Context
from gpuquat.gl.memory import Block
from gpuquat.signatures.operands import Resident

if TYPE_CHECKING:
    from gpuquat.gl.device import Device


class _Lease:
    """A block, held for as long as any array views it."""

    def __init__(self, context: Context, block: Block) -> None:
        self.context = context
        self.block: Block | None = block

    def end(self) -> None:
        block, self.block = self.block, None
        if block is not None and not self.context.released:
            self.context.chores.append(functools.partial(self.context.memory.free, block))

    __del__ = end


class GpuArray(Resident["GpuArray"]):
    """A float32 array in a GL buffer, in C order with no padding. `Device.array` makes one.

    The buffer is freed when the array is dropped, so keep the array while you use `.buffer`.
    """

    def __init__(self, device: "Device", lease: _Lease, shape: Shape, dtype: DTypeLike) -> None:
        self._device = device
        self._lease = lease
        self._shape = shape
        self._dtype = np.dtype(dtype)

    @property
    def device(self) -> "Device":
        return self._device

    @property
    def shape(self) -> Shape:
        return self._shape

    @property
    def ndim(self) -> int:
        return len(self._shape)

    @property
    def size(self) -> int:
        return math.prod(self._shape)

    @property
    def nbytes(self) -> int:
        return 4 * self.size

    @property
    def dtype(self) -> np.dtype[Any]:
        """What `numpy()` gives: float32, or bool from `isclose`, stored as 0.0 and 1.0."""
        return self._dtype

    @property
    def buffer(self) -> moderngl.Buffer:
        """The storage, to use as a vertex or storage buffer."""
        context = self._lease.context
        with context:
            block = block_of(self)
            if block.reusable:
                block.reusable = False  # The caller's vertex arrays may outlive us.
                if context.owned:
                    _bind_on_use(block.buffer, context)
            return block.buffer

    def numpy(self) -> NDArray[Any]:
        """Copy to a new NumPy array."""
        host = np.empty(self._shape, stored_as(self._dtype))
        with self._lease.context:
            buffer = block_of(self).buffer
            if host.size:
                buffer.read_into(host.reshape(-1))
        return host.astype(self._dtype, copy=False)

    def write(self, values: ArrayLike) -> None:
        """Replace the content with `values`, which broadcast to the array's shape."""
        host = real_array(values, "values")
        if host.shape != self._shape:
            try:
                host = np.broadcast_to(host, self._shape)
            except ValueError:
                raise ValueError(f"expected shape {self._shape}, got {host.shape}") from None
        host = contiguous(host, stored_as(self._dtype))
        with self._lease.context:
            buffer = block_of(self).buffer
            if host.size:
                buffer.write(host.reshape(-1))

    def reshape(self, *shape: int | Shape) -> "GpuArray":
        """A view of the same buffer with another shape; one axis may be -1."""
        hollow = np.broadcast_to(False, self._shape).reshape(*shape)  # type: ignore[arg-type]
        return GpuArray(self._device, self._lease, hollow.shape, self._dtype)

    def release(self) -> None:
        """Free the buffer now, for this array and its views. Safe to call twice."""
        if self._lease.block is not None and not self._lease.context.released:
            with self._lease.context:
                block_of(self).reusable = False
                self._lease.end()

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("a GpuArray cannot become a NumPy array without a copy")
        return self.numpy().astype(self._dtype if dtype is None else dtype, copy=False)

    def __len__(self) -> int:
        if not self._shape:
            raise TypeError("a GpuArray with no axes has no length")
        return self._shape[0]

    def __bool__(self) -> bool:
        return bool(self.numpy())

    def __reduce__(self) -> None:  # type: ignore[override]  # Not NoReturn: see `Operand`.
        raise TypeError("a GpuArray cannot be pickled or copied: take .numpy() first")

    def __repr__(self) -> str:
        return f"GpuArray(shape={self._shape}, device={self._device.name!r})"


def stored_as(dtype: np.dtype[Any]) -> type[np.generic]:
    return np.int32 if dtype == np.int32 else np.float32


def block_of(array: GpuArray) -> Block:
    if array._lease.block is None:
        raise DeviceError("this GpuArray has been released")
    return array._lease.block


def empty(device: "Device", shape: Shape, dtype: DTypeLike = np.float32) -> GpuArray:
    """An array of undefined content. Kernels' own index tables are int32."""
    with device._context as context:
        block = context.memory.allocate(4 * math.prod(shape))
        return GpuArray(device, _Lease(context, block), shape, dtype)


def upload(device: "Device", values: NDArray[Any], dtype: DTypeLike = np.float32) -> GpuArray:
    with device._context:
        array = empty(device, values.shape, dtype)
        array.write(values)
        return array


def lend(device: "Device", host: NDArray[Any]) -> GpuArray | None:
    """An array over the memory of contiguous `host`, if the device can share it."""
    context = device._context
    block = context.memory.lend(host)
    return GpuArray(device, _Lease(context, block), host.shape, host.dtype) if block else None


def _bind_on_use(buffer: moderngl.Buffer, context: Context) -> None:
    """Our own contexts are current only during a call, and GL ignores what comes in between."""

    def bound(method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def call(*args: Any, **options: Any) -> Any:
            with context.current():
                return method(*args, **options)

        return call

    for name in "read", "read_into", "read_chunks", "write", "write_chunks", "clear":
        setattr(buffer, name, bound(getattr(buffer, name)))
