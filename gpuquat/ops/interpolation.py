"""Paths between rotations. Quaternions are normalised first, and `t` is never clamped."""

from gpuquat import reference
from gpuquat._docs import documented
from gpuquat.gl import Device
from gpuquat.ops.elementwise import apply
from gpuquat.signatures.operands import Operand, R


@documented
def slerp(
    a: Operand[R],
    b: Operand[R],
    t: Operand[R],
    *,
    shortest: bool = True,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Interpolate between two rotations at a constant angular speed.

    Parameters
    ----------
    a, b : array_like, (..., 4)
        The rotations at t = 0 and at t = 1, as (x, y, z, w).
    t : array_like, (...)
        The fraction of the way, which is not clamped. The leading axes of all three broadcast.
    {shortest}{device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions.

    Examples
    --------
    >>> a, b = gq.from_axis_angle([1, 0, 0], [90, 180], degrees=True)
    >>> print(gq.to_rotvec(gq.slerp(a, b, 0.5), degrees=True).round(2))
    [135.   0.   0.]
    """
    return apply(reference.slerp, device, out, a=a, b=b, t=t, shortest=shortest)


@documented
def nlerp(
    a: Operand[R],
    b: Operand[R],
    t: Operand[R],
    *,
    shortest: bool = True,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Blend two rotations linearly, and normalise. The path is `slerp`'s, at an uneven speed.

    Parameters
    ----------
    a, b : array_like, (..., 4)
        The rotations at t = 0 and at t = 1, as (x, y, z, w).
    t : array_like, (...)
        The fraction of the way, which is not clamped. The leading axes of all three broadcast.
    {shortest}{device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions.

    Examples
    --------
    >>> print(gq.nlerp([0, 0, 0, 1], [0, 0, 0.8, 0.6], 0.5).round(3))
    [0.    0.    0.447 0.894]
    """
    return apply(reference.nlerp, device, out, a=a, b=b, t=t, shortest=shortest)


@documented
def squad(
    a: Operand[R],
    b: Operand[R],
    c: Operand[R],
    d: Operand[R],
    t: Operand[R],
    *,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Interpolate along Shoemake's spline through four evenly spaced keys.

    Successive intervals join with no jump in velocity. For keys that are not evenly spaced, use
    `resample` with `smooth=True`.

    Parameters
    ----------
    a, b, c, d : array_like, (..., 4)
        Four successive keys, as (x, y, z, w). The curve runs from `b` to `c`.
    t : array_like, (...)
        The fraction of the way. The leading axes of all five broadcast.
    {device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions.

    Examples
    --------
    >>> keys = gq.from_axis_angle([0, 0, 1], [0, 10, 40, 90], degrees=True)
    >>> print(gq.to_rotvec(gq.squad(*keys, 0.5), degrees=True).round(2))
    [ 0.   0.  22.5]
    """
    return apply(reference.squad, device, out, a=a, b=b, c=c, d=d, t=t)
