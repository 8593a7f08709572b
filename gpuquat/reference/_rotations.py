"""Using rotations."""

import numpy as np

from gpuquat._vectors import CLOSE_ANGLE, IDENTITY, align, dot, join, length, normal_to, unit
from gpuquat.reference._algebra import conjugate, multiply
from gpuquat.reference._conversions import from_basis, from_rotvec, to_rotvec
from gpuquat.reference._elementwise import elementwise, elementwise_bool, elementwise_pair
from gpuquat.signatures.kinds import (
    Angle,
    Angles,
    Axis,
    Degrees,
    Direction,
    Frame,
    Rotation,
    Scalar,
    Truth,
    Vector,
)


@elementwise
def rotate(q: Rotation, v: Vector, *, origin: Vector = None) -> Vector:
    """`v` rotated by `q`, about `origin` if one is given."""
    if origin is not None:
        return origin + rotate(q, v - origin)
    u, w = q[..., :3], q[..., 3:]
    return (w * w - dot(u, u)) * v + 2 * (dot(u, v) * u + w * np.cross(u, v))


@elementwise
def angle_between(a: Rotation, b: Rotation, *, degrees: Degrees = False) -> Angle:
    """The angle of the least rotation from `a` to `b`."""
    b = align(b, a)
    return 4 * np.arctan2(length(a - b), length(a + b))[..., 0]


@elementwise_bool
def isclose(a: Rotation, b: Rotation, *, atol: Angle = None, degrees: Degrees = False) -> Truth:
    """Whether two rotations are within the angle `atol`, by default 1e-5 radians."""
    return angle_between(a, b) <= (CLOSE_ANGLE if atol is None else atol)


@elementwise
def from_two_vectors(a: Direction, b: Direction) -> Rotation:
    """The least rotation that points `a` along `b`."""
    u, v = unit(a), unit(b)
    return join(length(u - v) * normal_to(a, b), length(u + v)) / 2


@elementwise
def look_at(direction: Direction, up: Direction = (0, 1, 0)) -> Rotation:
    """The rotation that takes +z along `direction`, and +y as near to `up` as can be."""
    z, x = unit(direction), -normal_to(direction, up)
    return from_basis(np.stack([x, np.cross(z, x), z], axis=-1))


@elementwise_pair
def swing_twist(q: Rotation, axis: Axis) -> tuple[Rotation, Rotation]:
    """Split `q` into a twist about `axis`, and the swing that follows it."""
    twist = unit(join(axis * dot(axis, q[..., :3]), q[..., 3:]), IDENTITY)
    return multiply(q, conjugate(twist)), twist


@elementwise
def integrate(
    q: Rotation,
    angular_velocity: Angles,
    dt: Scalar,
    *,
    frame: Frame = "world",
    degrees: Degrees = False,
) -> Rotation:
    """`q` after turning at a constant `angular_velocity` for `dt`."""
    step = from_rotvec(angular_velocity * dt[..., None])
    return multiply(q, step) if frame == "body" else multiply(step, q)


@elementwise
def angular_velocity(
    a: Rotation, b: Rotation, dt: Scalar, *, frame: Frame = "world", degrees: Degrees = False
) -> Angles:
    """The least constant velocity that takes `a` to `b` in `dt`."""
    step = multiply(conjugate(a), b) if frame == "body" else multiply(b, conjugate(a))
    return to_rotvec(step) / dt[..., None]
