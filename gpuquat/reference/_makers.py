"""Making quaternions from nothing. These have no use for a kernel."""

import operator
from collections.abc import Sequence

import numpy as np

from gpuquat._arrays import Floats, Shape, check_result_size
from gpuquat._vectors import IDENTITY, unit


def identity(shape: int | Sequence[int] = ()) -> Floats:
    """Rotations that do nothing, of shape (*shape, 4)."""
    return np.full(_quaternions(shape), IDENTITY)


def random(
    shape: int | Sequence[int] = (), *, seed: "int | np.random.Generator | None" = None
) -> Floats:
    """Uniformly distributed rotations, of shape (*shape, 4)."""
    return unit(np.random.default_rng(seed).standard_normal(_quaternions(shape)))


def _quaternions(shape: int | Sequence[int]) -> Shape:
    try:
        sizes = [*map(operator.index, shape if isinstance(shape, Sequence) else [shape])]
    except TypeError:
        raise TypeError(f"shape must be an integer or a tuple of them, got {shape!r}") from None
    if min(sizes, default=0) < 0:
        raise ValueError(f"shape must not be negative, got {shape!r}")
    check_result_size((*sizes, 4))
    return (*sizes, 4)
