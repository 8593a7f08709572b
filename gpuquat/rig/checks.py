"""Checks on the arrays that a model is built from. Each gives a copy, which can be frozen."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Floats, Ints, Numbers, floats, named_axis
from gpuquat._vectors import unit

# A letter stands for an axis of any length.
Pattern: TypeAlias = tuple[int | str, ...]

# Devices and files hold float32.
_LARGEST = float(np.finfo(np.float32).max)
# A matrix inverted in float32 has this much noise in its last row, for entries up to about 100.
_AFFINE = 1e-4


def refuse(bad: NDArray[np.bool_], name: str, values: Numbers, why: str) -> None:
    """Raise for the first index where `bad` holds."""
    if bad.any():
        index = tuple(np.argwhere(bad)[0].tolist())
        value = np.array2string(
            np.asarray(values[index]), separator=", ", formatter={"all": "{:.10g}".format}
        )
        raise ValueError(f"{name}[{', '.join(map(str, index))}] is {value}, {why}")


def shaped(name: str, value: object, *patterns: Pattern) -> Floats:
    """Finite numbers, in a shape that fits one of `patterns`."""
    array = floats(value, name).copy()
    if not any(_fits(array.shape, pattern) for pattern in patterns):
        wanted = " or ".join(dict.fromkeys(str(p).replace("'", "") for p in patterns))
        raise ValueError(f"{name} must have shape {wanted}, got {array.shape}")
    refuse(~(abs(array) <= _LARGEST), name, array, "but must be finite as a float32")
    return array


def _fits(shape: tuple[int, ...], pattern: Pattern) -> bool:
    return len(shape) == len(pattern) and all(
        isinstance(wanted, str) or size == wanted
        for size, wanted in zip(shape, pattern, strict=True)
    )


def whole(name: str, value: object, *patterns: Pattern) -> Ints:
    array = shaped(name, value, *patterns)
    refuse((array % 1 != 0) | (abs(array) > 2**53), name, array, "which is not an index")
    return array.astype(np.int64)


def indices(name: str, value: object, pattern: Pattern, count: int, things: str) -> Ints:
    array = whole(name, value, pattern)
    refuse((array < 0) | (array >= count), name, array, f"but there are {count} {things}")
    return array


def unit_rotations(name: str, rotations: Floats) -> Floats:
    refuse(np.asarray(~rotations.any(axis=-1)), name, rotations, "which is not a rotation")
    return unit(rotations)


def affine(name: str, value: object, *patterns: Pattern) -> Floats:
    matrices = shaped(name, value, *patterns)
    bad = np.asarray((abs(matrices[..., 3, :] - (0, 0, 0, 1)) > _AFFINE).any(axis=-1))
    why = "in its last row, not [0, 0, 0, 1]; the translation goes in the last column"
    refuse(bad, name, matrices[..., 3, :], why)
    matrices[..., 3, :] = 0, 0, 0, 1
    return matrices


def number(name: str, value: object, *, least: float = -np.inf, above: float = -np.inf) -> float:
    array = floats(value, name)
    if array.ndim or not np.isfinite(array):
        raise ValueError(f"{name} must be one finite number, got {value!r}")
    if array < least or array <= above:
        bound = f"at least {least:g}" if array < least else f"more than {above:g}"
        raise ValueError(f"{name} must be {bound}, got {float(array):g}")
    return float(array)


def direction(name: str, value: object) -> Floats:
    """A unit vector, from three numbers or an axis such as "y" or "-z"."""
    if isinstance(value, str):
        return named_axis(name, value)
    vector = shaped(name, value, (3,))
    if not vector.any():
        raise ValueError(f"{name} must be a direction, got {value!r}")
    return unit(vector)


def names(name: str, value: Sequence[str]) -> tuple[str, ...]:
    if isinstance(value, str | bytes) or not hasattr(value, "__iter__"):
        raise TypeError(f"{name} must be a list of names, got {type(value).__name__}")
    first_index: dict[str, int] = {}
    for index, item in enumerate(value):
        if first_index.setdefault(one_name(f"{name}[{index}]", item), index) != index:
            raise ValueError(f"{name}[{index}] repeats {name}[{first_index[item]}], {str(item)!r}")
    return tuple(first_index)


def one_name(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, got {type(value).__name__}")
    if not value:
        raise ValueError(f"{name} must not be empty")
    return str(value)
