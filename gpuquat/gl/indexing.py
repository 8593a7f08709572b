"""Picking from an array on the device, by NumPy's rules."""

import math
from collections.abc import Sequence
from types import EllipsisType
from typing import NamedTuple, SupportsIndex, TypeAlias, cast

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike

from gpuquat._arrays import Ints, Shape
from gpuquat.gl.context import Context
from gpuquat.gl.kernel import Group, Launch
from gpuquat.gl.memory import Block
from gpuquat.gl.program import Shader

_Key: TypeAlias = SupportsIndex | slice | EllipsisType | ArrayLike | None
Index: TypeAlias = _Key | tuple[_Key, ...]


class Selection(NamedTuple):
    """From each of `starts` in turn, the numbers along `axes`: each is a length and a stride."""

    shape: Shape
    starts: Ints
    axes: Sequence[tuple[int, int]]


def select(shape: Shape, index: Index) -> Selection:
    """NumPy does the indexing, on arrays that take no memory, so its rules and errors hold."""
    keys = [*map(_key, index if isinstance(index, tuple) else (index,))]
    if not any(key is Ellipsis for key in keys):
        keys.append(Ellipsis)  # Even a single number then comes as an array.
    picks = cast(tuple[slice, ...], tuple(keys))
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    if not any(isinstance(key, np.ndarray) for key in keys):
        whole = as_strided(np.zeros(1, np.uint8), shape, strides)  # Never read.
        view = whole[picks]
        axes = [axis for axis in zip(view.shape, view.strides, strict=True) if axis[0] > 1]
        return Selection(view.shape, np.array([view.ctypes.data - whole.ctypes.data]), axes)

    # Axes that the index leaves whole at the end need no table.
    taken = sum(map(_axes_taken, keys))
    rest = shape[taken:] if keys[-1] is Ellipsis else ()
    front = shape[: len(shape) - len(rest)]
    starts = np.zeros(front, np.int32)[picks]
    for steps, stride in zip(np.indices(front, np.int32, sparse=True), strides, strict=False):
        starts += np.broadcast_to(steps * stride, front)[picks]
    return Selection(starts.shape + rest, starts, [(math.prod(rest), 1)])


def _key(key: _Key) -> _Key:
    plain = key is None or isinstance(key, slice | EllipsisType | int | np.integer)
    if plain and not isinstance(key, bool):
        return key
    array = np.asarray(key)
    return array.astype(np.intp) if array.size == 0 and array.dtype.kind == "f" else array


def _axes_taken(key: _Key) -> int:
    if isinstance(key, np.ndarray) and key.dtype == bool:
        return key.ndim
    return key is not None and key is not Ellipsis


def gather(context: Context, source: Block, selection: Selection, result: Block) -> None:
    shape, starts, axes = selection
    if not (size := math.prod(shape)):
        return
    merged: list[tuple[int, int]] = []
    for length, stride in reversed(axes):
        if merged and stride == merged[-1][0] * merged[-1][1]:
            merged[-1] = merged[-1][0] * length, merged[-1][1]
        else:
            merged.append((length, stride))
    if starts.size == 1 and merged in ([], [(size, 1)]):
        context.ctx.copy_buffer(result.buffer, source.buffer, 4 * size, 4 * int(starts.item()))
        return
    table = np.array(merged or [(1, 1)])
    shader = Shader("kernels/gather.glsl", light=True).where(AXES=len(table))
    sizes = {"source": source.size // 4, "starts": starts.size, "axes": table.size}
    launch = Launch(context, shader, size, sizes, {"picked": size}, Group())
    launch({"source": source, "starts": starts, "axes": table}, {"picked": result}, {})
