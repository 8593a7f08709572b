"""Making quaternions from nothing: NumPy alone, since there is no work for a kernel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gpuquat import reference
from gpuquat._docs import documented


@documented
def identity(shape: int | Sequence[int] = ()) -> NDArray[np.float32]:
    """Make rotations that do nothing.

    Parameters
    ----------
    shape : int or tuple of int, optional
        The leading axes. By default the result is one quaternion.

    Returns
    -------
    ndarray, (..., 4)
        Copies of (0, 0, 0, 1).

    Examples
    --------
    >>> print(gq.identity(2))
    [[0. 0. 0. 1.]
     [0. 0. 0. 1.]]
    """
    return reference.identity(shape).astype(np.float32)


@documented
def random(
    shape: int | Sequence[int] = (), *, seed: "int | np.random.Generator | None" = None
) -> NDArray[np.float32]:
    """Draw rotations from the uniform distribution.

    Parameters
    ----------
    shape : int or tuple of int, optional
        The leading axes. By default the result is one quaternion.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same rotations.

    Returns
    -------
    ndarray, (..., 4)
        Unit quaternions, as (x, y, z, w).

    Examples
    --------
    >>> gq.random((2, 100), seed=0).shape
    (2, 100, 4)
    """
    return reference.random(shape, seed=seed).astype(np.float32)
