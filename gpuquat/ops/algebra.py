"""Quaternion algebra, which takes quaternions at the length they have."""

from gpuquat import reference
from gpuquat.gl import Device
from gpuquat.ops.call import Operand, Out, Result
from gpuquat.ops.elementwise import apply


def multiply(a: Operand, b: Operand, *, device: Device | None = None, out: Out = None) -> Result:
    """The Hamilton product: as a rotation, `b` and then `a`.

    Shapes (..., 4) and (..., 4) broadcast.
    """
    return apply(reference.multiply, device, out, a=a, b=b)


def conjugate(q: Operand, *, device: Device | None = None, out: Out = None) -> Result:
    """(-x, -y, -z, w) for `q` of shape (..., 4): the inverse of a unit quaternion."""
    return apply(reference.conjugate, device, out, q=q)


def inverse(q: Operand, *, device: Device | None = None, out: Out = None) -> Result:
    """The quaternion whose product with `q` (..., 4) is the identity; NaN for zero."""
    return apply(reference.inverse, device, out, q=q)


def norm(q: Operand, *, device: Device | None = None, out: Out = None) -> Result:
    """The length of `q` (..., 4), of shape (...)."""
    return apply(reference.norm, device, out, q=q)


def normalize(q: Operand, *, device: Device | None = None, out: Out = None) -> Result:
    """`q` (..., 4) at unit length; NaN for zero."""
    return apply(reference.normalize, device, out, q=q)


def dot(a: Operand, b: Operand, *, device: Device | None = None, out: Out = None) -> Result:
    """The four-dimensional dot product. Shapes (..., 4) and (..., 4) broadcast to (...)."""
    return apply(reference.dot, device, out, a=a, b=b)


def difference(a: Operand, b: Operand, *, device: Device | None = None, out: Out = None) -> Result:
    """The step from `a` to `b` in the axes of `a`: `multiply(a, difference(a, b))` is `b`.

    Shapes (..., 4) and (..., 4) broadcast.
    """
    return apply(reference.difference, device, out, a=a, b=b)


def exp(q: Operand, *, device: Device | None = None, out: Out = None) -> Result:
    """The exponential of `q` (..., 4). That of (v, 0) is the turn about v by twice its length."""
    return apply(reference.exp, device, out, q=q)


def log(q: Operand, *, device: Device | None = None, out: Out = None) -> Result:
    """The principal logarithm of `q` (..., 4); NaN for zero.

    A negative real number has no axis of its own, and is given x.
    """
    return apply(reference.log, device, out, q=q)


def power(q: Operand, t: Operand, *, device: Device | None = None, out: Out = None) -> Result:
    """`exp(t * log(q))`: for a unit quaternion, the same axis and `t` times the angle.

    Shapes (..., 4) and (...) broadcast. The sign of `q` decides which way round the angle goes.
    """
    return apply(reference.power, device, out, q=q, t=t)
