"""Where a public call runs, and where its results go."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gpuquat import gl
from gpuquat._arrays import Shape, real_array
from gpuquat.gl import Array, Device, GpuArray

Operand: TypeAlias = ArrayLike | GpuArray
Out: TypeAlias = NDArray[Any] | GpuArray | None
Outs: TypeAlias = Sequence[NDArray[Any] | GpuArray] | None
# A GpuArray if any operand is one, else a NumPy array: a union would make every caller narrow it.
Result: TypeAlias = Any


def as_array(operand: object, name: str) -> Array:
    return operand if isinstance(operand, GpuArray) else real_array(operand, name)


class Call:
    """`device` is None when the NumPy reference stands in."""

    def __init__(self, operands: Iterable[Array], device: Device | None, out: Out | Outs) -> None:
        self._out = out
        self._outs = list(out) if isinstance(out, tuple | list) else [out]
        arrays = [*operands]
        self._resident = any(isinstance(array, GpuArray) for array in arrays)
        self.device = gl.choose_device(device, [*arrays, *self._outs])

    def result(self, shape: Shape) -> Array:
        return self.results([(shape, np.float32)])[0]

    def results(self, wanted: Sequence[tuple[Shape, DTypeLike]]) -> list[Array]:
        """The caller's `out` arrays, checked, or new ones."""
        if self._out is None:
            if self.device and self._resident:
                return [gl.empty(self.device, shape, dtype) for shape, dtype in wanted]
            return [np.empty(shape, dtype) for shape, dtype in wanted]
        if len(self._outs) != len(wanted):
            raise ValueError(f"out must hold {len(wanted)} arrays, got {len(self._outs)}")
        outs = [_checked(out, *want) for out, want in zip(self._outs, wanted, strict=True)]
        if len(set(map(id, outs))) < len(outs):
            raise ValueError("out must hold a different array for each result")
        return outs


def fill(result: Array, values: NDArray[Any]) -> Array:
    """Store what the reference computed in place of a device."""
    assert isinstance(result, np.ndarray)
    with np.errstate(over="ignore"):
        result[...] = values
    return result


def _checked(out: object, shape: Shape, dtype: DTypeLike) -> Array:
    if not isinstance(out, np.ndarray | GpuArray):
        raise TypeError(f"out must be a NumPy array or a GpuArray, got {type(out).__name__}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, got {out.shape}")
    if out.dtype != dtype:
        raise TypeError(f"out must be of {np.dtype(dtype)}, got {out.dtype}")
    if isinstance(out, np.ndarray) and not out.flags.writeable:
        raise ValueError("out is read-only")
    return out
