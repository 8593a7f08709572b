"""Checks on the arrays and options that callers pass, shared so that both back ends fail alike."""

import math
import re
from collections.abc import Collection, Mapping
from contextvars import ContextVar
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpuquat._errors import LimitError

Shape: TypeAlias = tuple[int, ...]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer]
Bools: TypeAlias = NDArray[np.bool_]
# Of whatever type it came in. NumPy's stubs allow no arithmetic on a narrower word for that.
Numbers: TypeAlias = NDArray[Any]

# The most numbers that a result may hold. The service sets it, since broadcasting lets a small
# request ask for a huge answer.
result_limit: ContextVar[int | None] = ContextVar("result_limit", default=None)
_PLAIN = {float, int, list, tuple}


def real_array(value: object, name: str, *, rotations: bool = True) -> Numbers:
    """`value` as an array of real numbers, in the type it came in and without a copy.

    What is masked becomes NaN. With `rotations`, other libraries' become (..., 4) in our order.
    An argument called `up` may name an axis.
    """
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return value
    if type(value) is float:
        return np.array(value)
    if name == "up" and isinstance(value, str):
        return named_axis(name, value)
    if as_quat := getattr(type(value), "as_quat", None):  # SciPy's Rotation
        if not rotations:
            raise TypeError(f"{name} must hold real numbers, got {type(value).__name__}")
        value = as_quat(value)
    elif isinstance(value, list | tuple) and not _PLAIN.issuperset(map(type, value)):
        value = [
            real_array(row, name, rotations=rotations) if _is_foreign(row) else row for row in value
        ]
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a regular array, got rows of unequal length") from None
    except RuntimeError as error:
        if "requires grad" not in str(error):
            raise
        raise TypeError(
            f"{name} is a tensor that requires gradients, which this function cannot give. "
            "gpuquat.torch.Rig poses and skins with gradients, and RoMa has the rotation "
            f"functions; or pass {name}.detach()"
        ) from None
    if rotations and array.dtype.type.__name__ == "quaternion":  # numpy-quaternion's, with w first
        array = np.roll(array[..., None].copy().view(np.float64), -1, axis=-1)
    if array.dtype.kind not in "biuf":
        got = f"an array of {array.dtype}" if array.ndim else type(value).__name__
        raise TypeError(f"{name} must hold real numbers, got {got}")
    if hasattr(value, "filled") and (mask := np.ma.getmaskarray(np.asanyarray(value))).any():
        array = np.where(mask if mask.ndim == array.ndim else mask[..., None], np.nan, array)
    return array


def named_axis(name: str, text: str) -> Floats:
    """The unit vector of an axis such as "y", "+Y" or "-z"."""
    if not (match := re.fullmatch("([+-]?)([xyz])", text.lower())):
        raise ValueError(f"{name} must be an axis such as 'y' or '-z', got {text!r}")
    return np.where(np.arange(3) == "xyz".index(match[2]), float(f"{match[1]}1"), 0.0)


def _is_foreign(row: object) -> bool:
    return hasattr(type(row), "as_quat") or hasattr(type(row), "filled")


def floats(value: object, name: str, *, rotations: bool = True) -> Floats:
    return real_array(value, name, rotations=rotations).astype(np.float64, copy=False)


def contiguous(array: Numbers, dtype: DTypeLike) -> Numbers:
    if array.dtype == dtype and array.flags.c_contiguous:
        return array
    with np.errstate(over="ignore"):  # Too large for float32 is infinite: a row with no answer.
        return array.astype(dtype, order="C")


def batch_of(name: str, shape: Shape, item: Shape) -> Shape:
    """The leading axes of `shape`, which must end in `item`."""
    split = len(shape) - len(item)
    if split < 0 or shape[split:] != item:
        raise ValueError(f"{name} must have shape {describe(item)}, got {shape}")
    return shape[:split]


def describe(item: Shape) -> str:
    return f"({', '.join(['...', *map(str, item)])})"


def broadcast(batches: Mapping[str, Shape]) -> Shape:
    """The common shape of named arguments' leading axes."""
    distinct = set(batches.values()) - {()}
    if len(distinct) <= 1:
        return distinct.pop() if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in batches.items())
        raise ValueError(f"the leading axes do not broadcast: {listed}") from None


def extent(shape: Shape) -> int:
    """The size, but with empty axes as 1: a billion empty rows are still a billion rows."""
    return math.prod(max(size, 1) for size in shape)


def check_result_size(*shapes: Shape) -> None:
    limit = result_limit.get()
    if limit is not None and (size := sum(map(extent, shapes))) > limit:
        raise LimitError(f"the result would hold {size:,} numbers; the limit is {limit:,}")


def one_of(name: str, value: object, choices: Collection[object]) -> None:
    for choice in choices:
        if isinstance(value, type(choice)) and value == choice:
            return
    *others, last = map(repr, choices)
    raise ValueError(f"{name} must be {', '.join(others)} or {last}, got {value!r}")


def flag(name: str, value: object) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)
