"""Paths between rotations. Quaternions are normalised first, and `t` is never clamped."""

from gpuquat import reference
from gpuquat.gl import Device
from gpuquat.ops.call import Operand, Out, Result
from gpuquat.ops.elementwise import apply


def slerp(
    a: Operand,
    b: Operand,
    t: Operand,
    *,
    shortest: bool = True,
    device: Device | None = None,
    out: Out = None,
) -> Result:
    """The rotation a fraction `t` of the way from `a` to `b`, at a constant speed.

    Shapes (..., 4), (..., 4) and (...) broadcast. With `shortest=False` the signs are taken as
    given, so the path may go the long way round.
    """
    return apply(reference.slerp, device, out, a=a, b=b, t=t, shortest=shortest)


def nlerp(
    a: Operand,
    b: Operand,
    t: Operand,
    *,
    shortest: bool = True,
    device: Device | None = None,
    out: Out = None,
) -> Result:
    """The straight blend of `a` and `b`, normalised: the path of `slerp` at an uneven speed.

    Shapes (..., 4), (..., 4) and (...) broadcast.
    """
    return apply(reference.nlerp, device, out, a=a, b=b, t=t, shortest=shortest)


def squad(
    a: Operand,
    b: Operand,
    c: Operand,
    d: Operand,
    t: Operand,
    *,
    device: Device | None = None,
    out: Out = None,
) -> Result:
    """Shoemake's spline from `b` (t = 0) to `c` (t = 1), through four evenly spaced keys.

    The keys (..., 4) and `t` (...) broadcast. Successive intervals join with no jump in
    velocity. For unevenly spaced keys, use `resample` with `smooth=True`.
    """
    return apply(reference.squad, device, out, a=a, b=b, c=c, d=d, t=t)
