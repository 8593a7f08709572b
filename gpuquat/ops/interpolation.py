"""Paths between rotations. Quaternions are normalised first, and `t` is never clamped."""

from gpuquat import reference
from gpuquat.gl import Device
from gpuquat.ops.elementwise import apply
from gpuquat.signatures.operands import Operand, R


def slerp(
    a: Operand[R],
    b: Operand[R],
    t: Operand[R],
    *,
    shortest: bool = True,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The rotation a fraction `t` of the way from `a` to `b`, at a constant speed.

    Shapes (..., 4), (..., 4) and (...) broadcast. With `shortest=False` the signs are taken as
    given, so the path may go the long way round.
    """
    return apply(reference.slerp, device, out, a=a, b=b, t=t, shortest=shortest)


def nlerp(
    a: Operand[R],
    b: Operand[R],
    t: Operand[R],
    *,
    shortest: bool = True,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The straight blend of `a` and `b`, normalised: the path of `slerp` at an uneven speed.

    Shapes (..., 4), (..., 4) and (...) broadcast.
    """
    return apply(reference.nlerp, device, out, a=a, b=b, t=t, shortest=shortest)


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
    """Shoemake's spline from `b` (t = 0) to `c` (t = 1), through four evenly spaced keys.

    The keys (..., 4) and `t` (...) broadcast. Successive intervals join with no jump in
    velocity. For unevenly spaced keys, use `resample` with `smooth=True`.
    """
    return apply(reference.squad, device, out, a=a, b=b, c=c, d=d, t=t)
