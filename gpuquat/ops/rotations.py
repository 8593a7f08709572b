"""Using rotations. Quaternions are normalised first."""

from typing import Literal

from gpuquat import reference
from gpuquat.gl import Device
from gpuquat.ops.elementwise import apply
from gpuquat.signatures.operands import B, Operand, R


def rotate(
    q: Operand[R],
    v: Operand[R],
    *,
    origin: Operand[R] | None = None,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Turn the vectors `v` by `q`, about the point `origin` if one is given.

    Shapes (..., 4), (..., 3) and (..., 3) broadcast.
    """
    return apply(reference.rotate, device, out, q=q, v=v, origin=origin)


def angle_between(
    a: Operand[R],
    b: Operand[R],
    *,
    degrees: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The angle of the least turn from `a` to `b`, in [0, pi].

    Shapes (..., 4) and (..., 4) broadcast to (...).
    """
    return apply(reference.angle_between, device, out, a=a, b=b, degrees=degrees)


def isclose(
    a: Operand[B],
    b: Operand[B],
    *,
    atol: Operand[B] | None = None,
    degrees: bool = False,
    device: Device | None = None,
    out: B | None = None,
) -> B:
    """Whether `a` and `b` are one rotation, to within the angle `atol` (1e-5 radians by default).

    Shapes (..., 4), (..., 4) and (...) broadcast to a bool (...). `q` is close to `-q`; a row
    with no answer is close to nothing.
    """
    return apply(reference.isclose, device, out, a=a, b=b, atol=atol, degrees=degrees)


def from_two_vectors(
    a: Operand[R], b: Operand[R], *, device: Device | None = None, out: R | None = None
) -> R:
    """The least rotation that points `a` along `b`.

    Shapes (..., 3) and (..., 3) broadcast; lengths do not matter. Opposite vectors give a half
    turn about some perpendicular.
    """
    return apply(reference.from_two_vectors, device, out, a=a, b=b)


def look_at(
    direction: Operand[R],
    up: Operand[R] | str = (0, 1, 0),
    *,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The rotation that takes +z along `direction`, and +y as near to `up` as can be.

    Shapes (..., 3) and (..., 3) broadcast. +z is the front of a glTF character; for a camera
    that looks down -z, negate `direction`.
    """
    return apply(reference.look_at, device, out, direction=direction, up=up)


def rotate_towards(
    current: Operand[R],
    target: Operand[R],
    max_angle: Operand[R],
    *,
    degrees: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Turn `current` towards `target` by at most `max_angle`, the short way.

    Shapes (..., 4), (..., 4) and (...) broadcast. Gives `target` once it is within reach; a
    negative limit counts as 0.
    """
    return apply(
        reference.rotate_towards,
        device,
        out,
        current=current,
        target=target,
        max_angle=max_angle,
        degrees=degrees,
    )


def swing_twist(
    q: Operand[R], axis: Operand[R], *, device: Device | None = None, out: tuple[R, R] | None = None
) -> tuple[R, R]:
    """Split `q` into `(swing, twist)`, so that `multiply(swing, twist)` is `q`.

    The twist is about `axis` and the swing about a perpendicular to it. Shapes (..., 4) and
    (..., 3) broadcast.
    """
    return apply(reference.swing_twist, device, out, q=q, axis=axis)


def integrate(
    q: Operand[R],
    angular_velocity: Operand[R],
    dt: Operand[R],
    *,
    frame: Literal["world", "body"] = "world",
    degrees: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """`q` after turning at a constant `angular_velocity` for the time `dt`, exactly.

    Shapes (..., 4), (..., 3) and (...) broadcast. With `frame="body"` the velocity is in the
    body's own axes, as a gyroscope gives it.
    """
    return apply(
        reference.integrate,
        device,
        out,
        q=q,
        angular_velocity=angular_velocity,
        dt=dt,
        frame=frame,
        degrees=degrees,
    )


def angular_velocity(
    a: Operand[R],
    b: Operand[R],
    dt: Operand[R],
    *,
    frame: Literal["world", "body"] = "world",
    degrees: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The least constant velocity that takes `a` to `b` in the time `dt`: `integrate` undone.

    Shapes (..., 4), (..., 4) and (...) broadcast to (..., 3).
    """
    return apply(
        reference.angular_velocity, device, out, a=a, b=b, dt=dt, frame=frame, degrees=degrees
    )
