"""Quaternion algebra, which takes quaternions at the length they have."""

from gpuquat import reference
from gpuquat._docs import documented
from gpuquat.gl import Device
from gpuquat.ops.elementwise import apply
from gpuquat.signatures.operands import Operand, R


@documented
def multiply(
    a: Operand[R], b: Operand[R], *, device: Device | None = None, out: R | None = None
) -> R:
    """Multiply quaternions. As a rotation, the product is `b` followed by `a`.

    Parameters
    ----------
    a, b : array_like, (..., 4)
        Quaternions, as (x, y, z, w). Their leading axes broadcast.
    {device}{out}

    Returns
    -------
    array, (..., 4)
        The Hamilton product, which is not normalised.

    Examples
    --------
    >>> x90 = gq.from_axis_angle([1, 0, 0], 90, degrees=True)
    >>> z90 = gq.from_axis_angle([0, 0, 1], 90, degrees=True)
    >>> print(gq.multiply(z90, x90).round(3))
    [0.5 0.5 0.5 0.5]
    """
    return apply(reference.multiply, device, out, a=a, b=b)


@documented
def conjugate(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Negate the vector part. For a unit quaternion, that is the opposite rotation.

    Parameters
    ----------
    q : array_like, (..., 4)
        Quaternions, as (x, y, z, w).
    {device}{out}

    Returns
    -------
    array, (..., 4)
        (-x, -y, -z, w).

    Examples
    --------
    >>> print(gq.conjugate([1, 2, 3, 4]))
    [-1. -2. -3.  4.]
    """
    return apply(reference.conjugate, device, out, q=q)


@documented
def inverse(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Find the quaternion whose product with `q` is the identity.

    Parameters
    ----------
    q : array_like, (..., 4)
        Quaternions of any length, as (x, y, z, w).
    {device}{out}

    Returns
    -------
    array, (..., 4)
        The inverse, or NaN where `q` is zero.

    Examples
    --------
    >>> print(gq.inverse([0, 0, 2, 0]))
    [ 0.   0.  -0.5  0. ]
    """
    return apply(reference.inverse, device, out, q=q)


@documented
def norm(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Measure the length of quaternions.

    Parameters
    ----------
    q : array_like, (..., 4)
        Quaternions, as (x, y, z, w).
    {device}{out}

    Returns
    -------
    array, (...)
        The Euclidean length, which is 1 for a rotation.

    Examples
    --------
    >>> print(gq.norm([1, 2, 2, 4]).round(3))
    5.0
    """
    return apply(reference.norm, device, out, q=q)


@documented
def normalize(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Scale quaternions to unit length.

    Parameters
    ----------
    q : array_like, (..., 4)
        Quaternions, as (x, y, z, w).
    {device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions, or NaN where `q` is zero.

    Examples
    --------
    >>> print(gq.normalize([0, 0, 3, 4]).round(3))
    [0.  0.  0.6 0.8]
    """
    return apply(reference.normalize, device, out, q=q)


@documented
def dot(a: Operand[R], b: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Take the four-dimensional dot product.

    Parameters
    ----------
    a, b : array_like, (..., 4)
        Quaternions, as (x, y, z, w). Their leading axes broadcast.
    {device}{out}

    Returns
    -------
    array, (...)
        For unit quaternions, plus or minus the cosine of half the angle between them.

    Examples
    --------
    >>> print(gq.dot([0, 0, 0.6, 0.8], [0, 0, 0, 1]).round(3))
    0.8
    """
    return apply(reference.dot, device, out, a=a, b=b)


@documented
def difference(
    a: Operand[R], b: Operand[R], *, device: Device | None = None, out: R | None = None
) -> R:
    """Find the rotation from `a` to `b`, in the axes of `a`.

    Parameters
    ----------
    a, b : array_like, (..., 4)
        Quaternions, as (x, y, z, w). Their leading axes broadcast.
    {device}{out}

    Returns
    -------
    array, (..., 4)
        The quaternion `d` for which `multiply(a, d)` is `b`.

    Examples
    --------
    >>> a, b = gq.from_axis_angle([1, 0, 0], [30, 100], degrees=True)
    >>> print(gq.to_rotvec(gq.difference(a, b), degrees=True).round(2))
    [70.  0.  0.]
    """
    return apply(reference.difference, device, out, a=a, b=b)


@documented
def exp(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Take the exponential of quaternions.

    Parameters
    ----------
    q : array_like, (..., 4)
        Quaternions, as (x, y, z, w).
    {device}{out}

    Returns
    -------
    array, (..., 4)
        The exponential. That of (v, 0) is the rotation about v by twice its length.

    Examples
    --------
    >>> print(gq.exp([0, 0, np.pi / 4, 0]).round(3))
    [0.    0.    0.707 0.707]
    """
    return apply(reference.exp, device, out, q=q)


@documented
def log(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Take the principal logarithm of quaternions, which `exp` undoes.

    Parameters
    ----------
    q : array_like, (..., 4)
        Quaternions, as (x, y, z, w).
    {device}{out}

    Returns
    -------
    array, (..., 4)
        The logarithm, or NaN where `q` is zero. A negative real number has no axis of its own, and
        is given x.

    Examples
    --------
    >>> print(gq.log([0, 0, 1, 0]).round(3))
    [0.    0.    1.571 0.   ]
    """
    return apply(reference.log, device, out, q=q)


@documented
def power(
    q: Operand[R],
    t: Operand[R],
    *,
    shortest: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Raise quaternions to a power. A rotation keeps its axis, and its angle is multiplied.

    Parameters
    ----------
    q : array_like, (..., 4)
        Quaternions, as (x, y, z, w).
    t : array_like, (...)
        The exponent.
    shortest : bool, optional
        If True, the angle is measured the shorter way round, as SciPy's `**` does. By default the
        sign of `q` decides.
    {device}{out}

    Returns
    -------
    array, (..., 4)
        `exp(t * log(q))`.

    Examples
    --------
    >>> x90 = gq.from_axis_angle([1, 0, 0], 90, degrees=True)
    >>> print(gq.to_rotvec(gq.power(x90, 0.5), degrees=True).round(2))
    [45.  0.  0.]
    """
    return apply(reference.power, device, out, q=q, t=t, shortest=shortest)
