"""Lengths, directions and matrices. Reductions keep their axis, so that results broadcast back."""

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats

ANY_AXIS = (1.0, 0.0, 0.0)
IDENTITY = (0.0, 0.0, 0.0, 1.0)
# The cross product of unit vectors is good to 3e-16; one shorter than this has no direction.
_PARALLEL = 2e-15
# Well above what a few float32 operations leave, and far below what can be seen.
CLOSE_ANGLE = 1e-5
# Outside these, a length may overflow, or be a subnormal number with few digits.
_SHORTEST, _LONGEST = 1e-300, 1e300
# The square of this, and of its reciprocal, is a normal number even in float32.
_SAFE_TO_SQUARE = 1e15


def dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i", a, b))[..., None]


def length(v: Floats) -> Floats:
    """Right at any magnitude: the squares neither overflow nor vanish."""
    with np.errstate(over="ignore", under="ignore"):
        size = np.sqrt(dot(v, v))
    # hypot is several times slower, so it is kept for the rows that need it.
    if (extreme := ~((size > 1 / _SAFE_TO_SQUARE) & (size < _SAFE_TO_SQUARE))).any():
        size[extreme] = np.hypot.reduce(np.asarray(v)[extreme[..., 0]], axis=-1)
    return size


def unit(v: Floats, otherwise: ArrayLike = np.nan) -> Floats:
    with np.errstate(over="ignore"):
        size = length(v)
    if size.size and size.min() > _SHORTEST and size.max() < _LONGEST:
        return np.asarray(v / size)
    if ((size > _LONGEST) | ((size < _SHORTEST) & (size > 0))).any():
        v = np.ldexp(v, -np.frexp(abs(v).max(axis=-1, keepdims=True))[1])
        size = length(v)
    return np.where(size == 0, otherwise, v / np.where(size == 0, 1.0, size))


def join(*parts: Floats) -> Floats:
    return np.concatenate(parts, axis=-1)


def align(q: Floats, to: ArrayLike) -> Floats:
    """`q` or `-q`, whichever is nearer to `to`."""
    return np.where(dot(q, np.asarray(to)) < 0, -q, q)


def positive(q: Floats) -> Floats:
    """`q` or `-q`: the one in which the first of w, x, y and z that is not zero is positive."""
    return np.where(dot(np.sign(q), np.array([4.0, 2, 1, 8])) < 0, -q, q) + 0.0


def normal_to(a: Floats, b: Floats) -> Floats:
    """A unit vector along a x b. If they are parallel, any that is perpendicular to `a`."""
    a, b = unit(a, 0.0), unit(b, 0.0)
    x, y, z = np.split(a, 3, axis=-1)
    spare = np.where(abs(y) >= abs(z), join(-y, x, 0 * x), join(-z, 0 * x, x))
    normal = np.cross(a, b)
    normal = np.where(length(normal) < _PARALLEL, spare, normal)
    return unit(normal - a * dot(normal, a), ANY_AXIS)


def transform(m: Floats, v: Floats) -> Floats:
    return np.asarray(np.einsum("...ij,...j->...i", m, v))


def inverse(m: Floats) -> Floats:
    return np.asarray(np.linalg.inv(m), np.float64)


def cofactors(m: Floats) -> Floats:
    """The inverse transpose times the determinant, which a singular matrix has too."""
    return np.cross(m[..., [1, 2, 0], :], m[..., [2, 0, 1], :])


def handedness(m: Floats) -> Floats:
    """The sign of the determinant, even where that would overflow or vanish."""
    x, y, z = np.moveaxis(unit(m.mT, 0.0), -2, 0)
    return np.sign(dot(x, np.cross(y, z)))[..., 0]


def nearest_rotation(m: Floats) -> Floats:
    u, _, vt = np.linalg.svd(m)
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[..., None]
    return np.asarray(u @ vt)


def smoothstep(x: Floats, low: float = 0.0, high: float = 1.0) -> Floats:
    t = np.clip((x - low) / (high - low), 0, 1)
    return np.asarray(t * t * (3 - 2 * t))
