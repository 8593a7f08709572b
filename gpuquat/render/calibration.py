"""Checking a camera's calibration, as OpenCV gives it."""

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, floats
from gpuquat._quaternion import Quaternion

# A rotation that was printed to three decimals is this far from one.
_PRINTED = 5e-3
# Skew over the focal length. Less than this moves no point of a 4K picture by half a pixel.
_SKEW = 1e-4


def checked_size(size: ArrayLike) -> tuple[int, int]:
    sides = floats(size, "size")
    if sides.shape != (2,) or not all(side >= 1 and side % 1 == 0 for side in sides.tolist()):
        raise ValueError(f"size must be a width and a height in pixels, got {size!r}")
    return int(sides[0]), int(sides[1])


def same_shape(first: tuple[int, int], second: tuple[int, int]) -> bool:
    """Whether one size is the other, scaled and rounded to whole pixels."""
    return abs(first[0] * second[1] - first[1] * second[0]) <= max(*first, *second)


def intrinsics(matrix: ArrayLike) -> tuple[float, float, float, float]:
    """fx, fy, cx and cy."""
    given = floats(matrix, "K")
    if given.shape == (3, 3) and np.isfinite(given).all():
        (fx, skew, cx), (zero, fy, cy), last = given.tolist()
        if min(fx, fy) > 0 and abs(skew) <= _SKEW * fx and [zero, *last] == [0, 0, 0, 1]:
            return fx, fy, cx, cy
    raise ValueError(
        "K must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]] with positive focal lengths, "
        f"got {given.tolist()}"
    )


def extrinsic_rotation(rotation: ArrayLike) -> Floats:
    """A matrix (3, 3), from one or from a rotation vector."""
    given = np.asarray(floats(rotation, "R"), np.float64)
    if given.size == 3 and np.isfinite(given).all():
        return Quaternion.from_rotvec(given.ravel()).to_matrix()
    is_orthogonal = given.shape == (3, 3) and abs(given @ given.T - np.eye(3)).max() <= _PRINTED
    if not is_orthogonal or np.linalg.det(given) < 0:
        raise ValueError(
            "R must be a rotation matrix, with no scale or mirror, or a rotation vector, "
            f"got {given.tolist()}"
        )
    return Quaternion.from_matrix(given).to_matrix()
