"""Quaternion algebra, which takes quaternions at the length they have."""

import numpy as np

from gpuquat import _vectors
from gpuquat._vectors import ANY_AXIS, join, length, positive, unit
from gpuquat.reference._elementwise import elementwise
from gpuquat.signatures.kinds import Flag, NonzeroQuat, Quat, Scalar


@elementwise
def multiply(a: Quat, b: Quat) -> Quat:
    """The Hamilton product: as a rotation, `b` and then `a`."""
    (u, s), (v, t) = np.split(a, [3], axis=-1), np.split(b, [3], axis=-1)
    return join(s * v + t * u + np.cross(u, v), s * t - _vectors.dot(u, v))


@elementwise
def conjugate(q: Quat) -> Quat:
    """(-x, -y, -z, w)."""
    return q * (-1, -1, -1, 1)


@elementwise
def dot(a: Quat, b: Quat) -> Scalar:
    """The four-dimensional dot product."""
    return _vectors.dot(a, b)[..., 0]


@elementwise
def norm(q: Quat) -> Scalar:
    """The length."""
    return length(q)[..., 0]


@elementwise
def normalize(q: NonzeroQuat) -> Quat:
    """`q` at unit length."""
    return unit(q)


@elementwise
def inverse(q: NonzeroQuat) -> Quat:
    """The quaternion whose product with `q` is the identity."""
    return conjugate(unit(q)) / length(q)


@elementwise
def difference(a: NonzeroQuat, b: Quat) -> Quat:
    """What `a` must be multiplied by, on the right, to give `b`."""
    return multiply(inverse(a), b)


@elementwise
def exp(q: Quat) -> Quat:
    """The exponential."""
    angle = length(q[..., :3])
    return np.exp(q[..., 3:]) * join(unit(q[..., :3], ANY_AXIS) * np.sin(angle), np.cos(angle))


@elementwise
def log(q: NonzeroQuat) -> Quat:
    """The principal logarithm."""
    angle = np.arctan2(length(q[..., :3]), q[..., 3:])
    return join(unit(q[..., :3], ANY_AXIS) * angle, np.log(length(q)))


@elementwise
def power(q: NonzeroQuat, t: Scalar, *, shortest: Flag = False) -> Quat:
    """`q` to the power `t`."""
    return exp(t[..., None] * log(positive(q) if shortest else q))
