"""Making quaternions from nothing: NumPy alone, since there is no work for a kernel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gpuquat import reference


def identity(shape: int | Sequence[int] = ()) -> NDArray[np.float32]:
    """Rotations that do nothing, of shape (*shape, 4)."""
    return reference.identity(shape).astype(np.float32)


def random(
    shape: int | Sequence[int] = (), *, seed: "int | np.random.Generator | None" = None
) -> NDArray[np.float32]:
    """Uniformly distributed rotations, of shape (*shape, 4). One `seed` gives one result."""
    return reference.random(shape, seed=seed).astype(np.float32)
