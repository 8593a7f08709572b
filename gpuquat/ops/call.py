"""Where a public call runs, and where its results go."""

from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpuquat import gl
from gpuquat._arrays import Shape, real_array
from gpuquat.gl import Array, Device, GpuArray
from gpuquat.gl.device import warn_if_copy

T = TypeVar("T")


def as_array(operand: object, name: str) -> Array:
    return operand if isinstance(operand, GpuArray) else real_array(operand, name)


class Call(Generic[T]):
    """`device` is None when the NumPy reference stands in. `T` is an array, or a tuple of them."""

    def __init__(self, operands: Iterable[Array], device: Device | None, out: T | None) -> None:
        self._out = out
        self._outs = list(out) if isinstance(out, tuple | list) else [out]
        arrays = [*operands]
        self._resident = any(isinstance(array, GpuArray) for array in arrays)
        self._results: list[Array] = []
        self.device = gl.choose_device(device, [*arrays, *self._outs])

    def result(self, shape: Shape) -> Array:
        return self.results([(shape, np.float32)])[0]

    def results(self, wanted: Sequence[tuple[Shape, DTypeLike]]) -> list[Array]:
        """The caller's `out` arrays, checked, or new ones."""
        if self._out is not None:
            self._results = checked_outs(self._outs, wanted)
        elif self.device and self._resident:
            self._results = [gl.empty(self.device, shape, dtype) for shape, dtype in wanted]
        else:
            self._results = [np.empty(shape, dtype) for shape, dtype in wanted]
        return self._results

    def done(self) -> T:
        """The results, as the public function gives them."""
        return cast(T, tuple(self._results) if len(self._results) > 1 else self._results[0])

    def filled(self, *computed: ArrayLike) -> T:
        """The results, with what the reference computed in place of a device."""
        fill(self._results, computed)
        return self.done()


def fill(results: Sequence[Array], computed: Sequence[object]) -> None:
    for result, values in zip(results, computed, strict=True):
        assert isinstance(result, np.ndarray)
        with np.errstate(over="ignore"):
            result[...] = values


def checked_outs(outs: Sequence[object], wanted: Sequence[tuple[Shape, DTypeLike]]) -> list[Array]:
    if len(outs) != len(wanted):
        raise ValueError(f"out must hold {len(wanted)} arrays, got {len(outs)}")
    checked = [_checked(out, *want) for out, want in zip(outs, wanted, strict=True)]
    if len(set(map(id, checked))) < len(checked):
        raise ValueError("out must hold a different array for each result")
    return checked


def _checked(out: object, shape: Shape, dtype: DTypeLike) -> Array:
    if not isinstance(out, np.ndarray | GpuArray):
        raise TypeError(f"out must be a NumPy array or a GpuArray, got {type(out).__name__}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, got {out.shape}")
    if out.dtype != dtype:
        raise TypeError(f"out must be of {np.dtype(dtype)}, got {out.dtype}")
    if isinstance(out, GpuArray):
        warn_if_copy(out)
    elif not out.flags.writeable:
        raise ValueError("out is read-only")
    return out


def resident_times(*times: object) -> list[GpuArray]:
    """Times are read on the host, but one that was on a device still keeps the result there."""
    return [array for array in times if isinstance(array, GpuArray)]
