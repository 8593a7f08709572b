"""Quaternion algebra, which takes quaternions at the length they have."""

from gpuquat import reference
from gpuquat.gl import Device
from gpuquat.ops.elementwise import apply
from gpuquat.signatures.operands import Operand, R


def multiply(
    a: Operand[R], b: Operand[R], *, device: Device | None = None, out: R | None = None
) -> R:
    """The Hamilton product: as a rotation, `b` and then `a`.

    Shapes (..., 4) and (..., 4) broadcast.
    """
    return apply(reference.multiply, device, out, a=a, b=b)


def conjugate(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """(-x, -y, -z, w) for `q` of shape (..., 4): the inverse of a unit quaternion."""
    return apply(reference.conjugate, device, out, q=q)


def inverse(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The quaternion whose product with `q` (..., 4) is the identity; NaN for zero."""
    return apply(reference.inverse, device, out, q=q)


def norm(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The length of `q` (..., 4), of shape (...)."""
    return apply(reference.norm, device, out, q=q)


def normalize(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """`q` (..., 4) at unit length; NaN for zero."""
    return apply(reference.normalize, device, out, q=q)


def dot(a: Operand[R], b: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The four-dimensional dot product. Shapes (..., 4) and (..., 4) broadcast to (...)."""
    return apply(reference.dot, device, out, a=a, b=b)


def difference(
    a: Operand[R], b: Operand[R], *, device: Device | None = None, out: R | None = None
) -> R:
    """The step from `a` to `b` in the axes of `a`: `multiply(a, difference(a, b))` is `b`.

    Shapes (..., 4) and (..., 4) broadcast.
    """
    return apply(reference.difference, device, out, a=a, b=b)


def exp(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The exponential of `q` (..., 4). That of (v, 0) is the turn about v by twice its length."""
    return apply(reference.exp, device, out, q=q)


def log(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The principal logarithm of `q` (..., 4); NaN for zero.

    A negative real number has no axis of its own, and is given x.
    """
    return apply(reference.log, device, out, q=q)


def power(
    q: Operand[R],
    t: Operand[R],
    *,
    shortest: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """`exp(t * log(q))`: for a unit quaternion, the same axis and `t` times the angle.

    Shapes (..., 4) and (...) broadcast. The sign of `q` decides which way round the angle goes.
    With `shortest=True` it goes the short way whatever the sign, as SciPy's `**` does.
    """
    return apply(reference.power, device, out, q=q, t=t, shortest=shortest)
