"""Using rotations. Quaternions are normalised first."""

from typing import Literal

from gpuquat import reference
from gpuquat._docs import documented
from gpuquat.gl import Device
from gpuquat.ops.elementwise import apply
from gpuquat.signatures.operands import B, Operand, R


@documented
def rotate(
    q: Operand[R],
    v: Operand[R],
    *,
    origin: Operand[R] | None = None,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Rotate vectors or points.

    Parameters
    ----------
    q : array_like, (..., 4)
        Rotations, as (x, y, z, w).
    v : array_like, (..., 3)
        The vectors. The leading axes of all arguments broadcast.
    origin : array_like, (..., 3), optional
        The point to rotate about. By default it is (0, 0, 0).
    {device}{out}

    Returns
    -------
    array, (..., 3)
        The rotated vectors.

    Examples
    --------
    >>> z90 = gq.from_axis_angle([0, 0, 1], 90, degrees=True)
    >>> print(gq.rotate(z90, [1, 2, 3]).round(3))
    [-2.  1.  3.]
    """
    return apply(reference.rotate, device, out, q=q, v=v, origin=origin)


@documented
def angle_between(
    a: Operand[R],
    b: Operand[R],
    *,
    degrees: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Measure the angle of the least rotation from `a` to `b`.

    Parameters
    ----------
    a, b : array_like, (..., 4)
        Rotations, as (x, y, z, w). Their leading axes broadcast.
    {degrees}{device}{out}

    Returns
    -------
    array, (...)
        Angles from 0 to pi.

    Examples
    --------
    >>> print(gq.angle_between([0, 0, 0, 1], [1, 0, 0, 1], degrees=True).round(2))
    90.0
    """
    return apply(reference.angle_between, device, out, a=a, b=b, degrees=degrees)


@documented
def isclose(
    a: Operand[B],
    b: Operand[B],
    *,
    atol: Operand[B] | None = None,
    degrees: bool = False,
    device: Device | None = None,
    out: B | None = None,
) -> B:
    """Test whether `a` and `b` are the same rotation. `q` and `-q` are.

    Parameters
    ----------
    a, b : array_like, (..., 4)
        Rotations, as (x, y, z, w). Their leading axes broadcast.
    atol : array_like, (...), optional
        The largest angle between them. By default it is 1e-5 radians.
    {degrees}{device}{out}

    Returns
    -------
    array, (...)
        Booleans, which are False for a row that is zero or not finite.

    Examples
    --------
    >>> print(gq.isclose([0, 0, 0, 1], [[0, 0, 0, -1], [1, 0, 0, 0]]))
    [ True False]
    """
    return apply(reference.isclose, device, out, a=a, b=b, atol=atol, degrees=degrees)


@documented
def from_two_vectors(
    a: Operand[R], b: Operand[R], *, device: Device | None = None, out: R | None = None
) -> R:
    """Find the least rotation that points `a` along `b`: the shortest arc.

    Parameters
    ----------
    a, b : array_like, (..., 3)
        Directions, of any length but zero. Their leading axes broadcast.
    {device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions. Opposite vectors give a half turn about some perpendicular.

    Examples
    --------
    >>> print(gq.from_two_vectors([1, 0, 0], [0, 5, 0]).round(3))
    [0.    0.    0.707 0.707]
    """
    return apply(reference.from_two_vectors, device, out, a=a, b=b)


@documented
def look_at(
    direction: Operand[R],
    up: Operand[R] | str = (0, 1, 0),
    *,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Find the rotation that takes +z along `direction`, and +y as near to `up` as it can.

    +z is the front of a glTF character. For a camera that looks down -z, negate `direction`.

    Parameters
    ----------
    direction : array_like, (..., 3)
        The way to face, of any length but zero.
    up : array_like, (..., 3), or str, optional
        The direction that is up, as numbers or as an axis such as "z". By default it is +y.
    {device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions, as (x, y, z, w).

    Examples
    --------
    >>> print(gq.rotate(gq.look_at([3, 0, 4]), [0, 0, 1]).round(3))
    [0.6 0.  0.8]
    """
    return apply(reference.look_at, device, out, direction=direction, up=up)


@documented
def rotate_towards(
    current: Operand[R],
    target: Operand[R],
    max_angle: Operand[R],
    *,
    degrees: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Rotate `current` towards `target` by at most `max_angle`, along the shorter arc.

    Parameters
    ----------
    current, target : array_like, (..., 4)
        Rotations, as (x, y, z, w).
    max_angle : array_like, (...)
        The largest step. A negative one counts as 0.
    {degrees}{device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions: `target` itself, once it is within reach.

    Examples
    --------
    >>> z90 = gq.from_axis_angle([0, 0, 1], 90, degrees=True)
    >>> print(gq.rotate_towards(gq.identity(), z90, 60, degrees=True).round(3))
    [0.    0.    0.5   0.866]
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


@documented
def swing_twist(
    q: Operand[R], axis: Operand[R], *, device: Device | None = None, out: tuple[R, R] | None = None
) -> tuple[R, R]:
    """Split rotations into a twist about an axis, and a swing of that axis.

    Parameters
    ----------
    q : array_like, (..., 4)
        Rotations, as (x, y, z, w).
    axis : array_like, (..., 3)
        The axis of the twist, such as a bone's direction.
    {device}{out}

    Returns
    -------
    swing : array, (..., 4)
        A rotation about a perpendicular to `axis`.
    twist : array, (..., 4)
        A rotation about `axis`, such that `multiply(swing, twist)` is `q`.

    Examples
    --------
    >>> q = gq.from_euler("XY", [20, 50], degrees=True)
    >>> swing, twist = gq.swing_twist(q, [0, 1, 0])
    >>> print(gq.to_rotvec(twist, degrees=True).round(2))
    [ 0. 50.  0.]
    """
    return apply(reference.swing_twist, device, out, q=q, axis=axis)


@documented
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
    """Advance rotations at a constant angular velocity. The result is exact for any step.

    Parameters
    ----------
    q : array_like, (..., 4)
        The rotations at the start, as (x, y, z, w).
    angular_velocity : array_like, (..., 3)
        The axis times the angle per unit of time.
    dt : array_like, (...)
        The time step.
    {frame}{degrees}{device}{out}

    Returns
    -------
    array, (..., 4)
        The rotations after `dt`.

    Examples
    --------
    >>> print(gq.integrate(gq.identity(), [0, 0, 45], 2, degrees=True).round(3))
    [0.    0.    0.707 0.707]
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


@documented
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
    """Find the least constant angular velocity that takes `a` to `b`. This undoes `integrate`.

    Parameters
    ----------
    a, b : array_like, (..., 4)
        The rotations at the start and at the end, as (x, y, z, w).
    dt : array_like, (...)
        The time between them.
    {frame}{degrees}{device}{out}

    Returns
    -------
    array, (..., 3)
        The axis times the angle per unit of time.

    Examples
    --------
    >>> print(gq.angular_velocity([0, 0, 0, 1], [0, 0, 1, 1], 2, degrees=True).round(2))
    [ 0.  0. 45.]
    """
    return apply(
        reference.angular_velocity, device, out, a=a, b=b, dt=dt, frame=frame, degrees=degrees
    )
