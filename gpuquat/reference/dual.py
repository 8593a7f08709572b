"""The float64 twins of `gpuquat.dual`. A dual quaternion is (..., 8): real part, then dual."""

import operator

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, floats
from gpuquat._vectors import ANY_AXIS, dot, join, length, unit
from gpuquat.reference import _algebra, _conversions
from gpuquat.reference._elementwise import elementwise, elementwise_pair, unit_dual
from gpuquat.reference._rotations import rotate
from gpuquat.reference._sets import weighed
from gpuquat.signatures.kinds import Dual, Matrix4, NonzeroDual, Rigid, Rotation, Scalar, Vector
from gpuquat.signatures.sets import Sets

__all__ = [
    "blend",
    "exp",
    "from_matrix",
    "from_rotation_translation",
    "inverse",
    "log",
    "multiply",
    "normalize",
    "sclerp",
    "to_matrix",
    "to_rotation_translation",
    "transform_points",
]


@elementwise
def multiply(a: Dual, b: Dual) -> Dual:
    """The product: as a motion, `b` and then `a`."""
    times = _algebra.multiply
    dual = times(a[..., :4], b[..., 4:]) + times(a[..., 4:], b[..., :4])
    return join(times(a[..., :4], b[..., :4]), dual)


@elementwise
def inverse(dq: Dual) -> Dual:
    """The dual quaternion whose product with `dq` is the identity."""
    real = _algebra.inverse(dq[..., :4])
    return join(real, -_algebra.multiply(_algebra.multiply(real, dq[..., 4:]), real))


@elementwise
def normalize(dq: Dual) -> Dual:
    """A real part of unit length, and a dual part perpendicular to it."""
    return unit_dual(dq)


@elementwise
def exp(dq: Dual) -> Dual:
    """The exponential: that of the real part, and its derivative along the dual part."""
    v, u = dq[..., :3], dq[..., 4:7]
    real, axis, angle = _algebra.exp(dq[..., :4]), unit(v, ANY_AXIS), length(v)
    along = dot(axis, u)
    across = (u - axis * along) * np.sinc(angle / np.pi)
    rotated = join(axis * along * np.cos(angle) + across, -along * np.sin(angle))
    return join(real, dq[..., 7:] * real + np.exp(dq[..., 3:4]) * rotated)


@elementwise
def log(dq: NonzeroDual) -> Dual:
    """The principal logarithm."""
    size, real = length(dq[..., :4]), unit(dq[..., :4])
    v, u, dual_w = real[..., :3], dq[..., 4:7] / size, dq[..., 7:] / size
    # No rotation, or a full one, has no axis of its own: only that of the slide will do.
    axis, sine, cosine = unit(v, unit(u, ANY_AXIS)), length(v), real[..., 3:]
    angle, along = np.arctan2(sine, cosine), dot(axis, u)
    across = (u - axis * along) * np.where(sine > 0, angle / sine, 0)
    slide = axis * (along * cosine - dual_w * sine) + across
    return join(axis * angle, np.log(size), slide, along * sine + dual_w * cosine)


@elementwise
def from_rotation_translation(rotation: Rotation, translation: Vector) -> Rigid:
    """The motion that rotates, then translates."""
    pure = join(translation, np.zeros_like(translation[..., :1]))
    return join(rotation, _algebra.multiply(pure, rotation) / 2)


@elementwise_pair
def to_rotation_translation(dq: Rigid) -> tuple[Rotation, Vector]:
    """The rotation, and the translation that follows it."""
    real = dq[..., :4]
    return real, 2 * _algebra.multiply(dq[..., 4:], _algebra.conjugate(real))[..., :3]


@elementwise
def from_matrix(matrix: Matrix4) -> Rigid:
    """The rigid part of a 4x4 matrix."""
    return from_rotation_translation(_conversions.from_matrix(matrix), matrix[..., :3, 3])


@elementwise
def to_matrix(dq: Rigid) -> Matrix4:
    """The 4x4 matrix."""
    rotation, translation = to_rotation_translation(dq)
    return _conversions.compose(translation, rotation)


@elementwise
def transform_points(dq: Rigid, points: Vector) -> Vector:
    """`points` rotated, then translated."""
    rotation, translation = to_rotation_translation(dq)
    return rotate(rotation, points) + translation


@elementwise
def sclerp(a: Rigid, b: Rigid, t: Scalar) -> Rigid:
    """Screw interpolation: turning about one fixed line and sliding along it, both evenly."""
    rotation, translation = to_rotation_translation(multiply(inverse(a), b))
    axis, angle = _conversions.to_axis_angle(rotation)
    # Across the axis, the translation is a chord of a circle; a smaller angle has a shorter one.
    along = axis * dot(axis, translation)
    ratio = np.where(angle == 0, t, np.sin(t * angle / 2) / np.sin(angle / 2))
    across = rotate(_conversions.from_axis_angle(axis, (t - 1) * angle / 2), translation - along)
    part = t[..., None] * along + ratio[..., None] * across
    return multiply(
        a, from_rotation_translation(_conversions.from_axis_angle(axis, t * angle), part)
    )


def blend(dq: ArrayLike, weights: ArrayLike | None = None, *, axis: int = 0) -> Floats:
    """Kavan's linear blend: the weighted sum, with the sign of the heaviest, normalised."""
    motions = floats(dq, "dq")
    sets = Sets.of("dq", motions.shape, 8, operator.index(axis))
    members, weighting = weighed(sets, normalize(motions), weights)
    heaviest = np.take_along_axis(members, weighting.argmax(axis=-2, keepdims=True), axis=-2)
    signs = np.where(dot(members[..., :4], heaviest[..., :4]) < 0, -1, 1)
    return normalize((members * signs * weighting).sum(axis=-2))
