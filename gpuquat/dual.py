"""Dual quaternions: rigid motions as (..., 8), the real (x, y, z, w) and then the dual one.

`multiply`, `inverse`, `exp` and `log` take them as they are; the others normalise them first.
"""

import operator

from gpuquat._docs import documented
from gpuquat.gl import Device, Shader
from gpuquat.ops.call import Call, as_array
from gpuquat.ops.elementwise import apply
from gpuquat.ops.reduction import reduce_sets, weighed
from gpuquat.reference import dual as twins
from gpuquat.signatures.operands import Operand, R
from gpuquat.signatures.sets import Sets

__all__ = [
    "blend",
    "exp",
    "from_matrix",
    "from_rotation_translation",
    "inverse",
    "log",
    "multiply",
    "normalize",
    "sclerp",
    "to_matrix",
    "to_rotation_translation",
    "transform_points",
]


@documented
def from_rotation_translation(
    rotation: Operand[R],
    translation: Operand[R],
    *,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Make the dual quaternion that rotates and then translates.

    Parameters
    ----------
    rotation : array_like, (..., 4)
        Rotations, as (x, y, z, w).
    translation : array_like, (..., 3)
        Translations. The leading axes of both broadcast.
    {device}{out}

    Returns
    -------
    array, (..., 8)
        Unit dual quaternions: the real part, and then the dual part.

    Examples
    --------
    >>> print(gq.dual.from_rotation_translation([0, 0, 0, 1], [2, 4, 6]))
    [ 0.  0.  0.  1.  1.  2.  3.  0.]
    """
    return apply(
        twins.from_rotation_translation, device, out, rotation=rotation, translation=translation
    )


@documented
def to_rotation_translation(
    dq: Operand[R], *, device: Device | None = None, out: tuple[R, R] | None = None
) -> tuple[R, R]:
    """Split dual quaternions into a rotation and the translation that follows it.

    Parameters
    ----------
    dq : array_like, (..., 8)
        Dual quaternions, which are normalised first.
    {device}{out}

    Returns
    -------
    rotation : array, (..., 4)
        Unit quaternions, as (x, y, z, w).
    translation : array, (..., 3)
        Where the origin goes.

    Examples
    --------
    >>> rotation, translation = gq.dual.to_rotation_translation([0, 0, 0, 1, 1, 2, 3, 0])
    >>> print(translation)
    [2. 4. 6.]
    """
    return apply(twins.to_rotation_translation, device, out, dq=dq)


@documented
def from_matrix(matrix: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Make dual quaternions from the rigid part of model matrices. Scale is dropped.

    Parameters
    ----------
    matrix : array_like, (..., 4, 4)
        Matrices with the translation in the last column.
    {device}{out}

    Returns
    -------
    array, (..., 8)
        Unit dual quaternions, or NaN for a reflection.

    Examples
    --------
    >>> print(gq.dual.from_matrix(gq.compose([2, 0, 0], gq.identity())).round(3))
    [ 0.  0.  0.  1.  1.  0.  0.  0.]
    """
    return apply(twins.from_matrix, device, out, matrix=matrix)


@documented
def to_matrix(dq: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Convert dual quaternions to model matrices.

    Parameters
    ----------
    dq : array_like, (..., 8)
        Dual quaternions, which are normalised first.
    {device}{out}

    Returns
    -------
    array, (..., 4, 4)
        Matrices with the translation in the last column.

    Examples
    --------
    >>> print(gq.dual.to_matrix([0, 0, 0, 1, 1, 2, 3, 0])[:, 3])
    [2. 4. 6. 1.]
    """
    return apply(twins.to_matrix, device, out, dq=dq)


@documented
def multiply(
    a: Operand[R], b: Operand[R], *, device: Device | None = None, out: R | None = None
) -> R:
    """Multiply dual quaternions. As a rigid transform, the product is `b` followed by `a`.

    Parameters
    ----------
    a, b : array_like, (..., 8)
        Dual quaternions. Their leading axes broadcast.
    {device}{out}

    Returns
    -------
    array, (..., 8)
        The product, which is not normalised.

    Examples
    --------
    >>> step = gq.dual.from_rotation_translation(gq.identity(), [1, 0, 0])
    >>> print(gq.dual.transform_points(gq.dual.multiply(step, step), [0, 0, 0]))
    [2. 0. 0.]
    """
    return apply(twins.multiply, device, out, a=a, b=b)


@documented
def inverse(dq: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Find the rigid transform that undoes `dq`.

    Parameters
    ----------
    dq : array_like, (..., 8)
        Dual quaternions of any length.
    {device}{out}

    Returns
    -------
    array, (..., 8)
        The inverse, or NaN where the real part is zero.

    Examples
    --------
    >>> print(gq.dual.inverse([0, 0, 0, 1, 1, 2, 3, 0]))
    [ 0.  0.  0.  1. -1. -2. -3.  0.]
    """
    return apply(twins.inverse, device, out, dq=dq)


@documented
def normalize(dq: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Make dual quaternions into rigid transforms, as after a blend.

    Parameters
    ----------
    dq : array_like, (..., 8)
        Dual quaternions.
    {device}{out}

    Returns
    -------
    array, (..., 8)
        The real part has unit length, and the dual part is perpendicular to it.

    Examples
    --------
    >>> print(gq.dual.normalize([0, 0, 0, 2, 2, 0, 0, 1]))
    [0. 0. 0. 1. 1. 0. 0. 0.]
    """
    return apply(twins.normalize, device, out, dq=dq)


@documented
def exp(dq: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Take the exponential of dual quaternions.

    Parameters
    ----------
    dq : array_like, (..., 8)
        Dual quaternions.
    {device}{out}

    Returns
    -------
    array, (..., 8)
        The exponential. That of `(w, 0, v, 0) / 2` is the transform after one unit of time at the
        angular velocity `w` and the velocity `v`, both constant in the body's axes.

    Examples
    --------
    >>> print(gq.dual.exp([0, 0, 0, 0, 1, 0, 0, 0]).round(3))
    [0. 0. 0. 1. 1. 0. 0. 0.]
    """
    return apply(twins.exp, device, out, dq=dq)


@documented
def log(dq: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Take the principal logarithm of dual quaternions, which `exp` undoes.

    Parameters
    ----------
    dq : array_like, (..., 8)
        Dual quaternions. The sign decides which way round the screw goes: the shorter way if the
        real part's w is positive.
    {device}{out}

    Returns
    -------
    array, (..., 8)
        The logarithm, or NaN where the real part is zero.

    Examples
    --------
    >>> print(gq.dual.log([0, 0, 0, 1, 1, 0, 0, 0]).round(3))
    [0. 0. 0. 0. 1. 0. 0. 0.]
    """
    return apply(twins.log, device, out, dq=dq)


@documented
def transform_points(
    dq: Operand[R], points: Operand[R], *, device: Device | None = None, out: R | None = None
) -> R:
    """Rotate and then translate points.

    Parameters
    ----------
    dq : array_like, (..., 8)
        Dual quaternions, which are normalised first.
    points : array_like, (..., 3)
        The points. The leading axes of both broadcast.
    {device}{out}

    Returns
    -------
    array, (..., 3)
        The transformed points.

    Examples
    --------
    >>> dq = gq.dual.from_rotation_translation([0, 0, 1, 0], [10, 0, 0])
    >>> print(gq.dual.transform_points(dq, [1, 2, 3]).round(3))
    [ 9. -2.  3.]
    """
    return apply(twins.transform_points, device, out, dq=dq, points=points)


@documented
def sclerp(
    a: Operand[R],
    b: Operand[R],
    t: Operand[R],
    *,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Interpolate along a screw: rotate about one fixed line and slide along it, the shorter way.

    Parameters
    ----------
    a, b : array_like, (..., 8)
        The transforms at t = 0 and at t = 1.
    t : array_like, (...)
        The fraction of the way, which is not clamped. The leading axes of all three broadcast.
    {device}{out}

    Returns
    -------
    array, (..., 8)
        Unit dual quaternions.

    Examples
    --------
    >>> a, b = gq.dual.from_rotation_translation(gq.identity(), [[0, 0, 0], [4, 0, 0]])
    >>> print(gq.dual.transform_points(gq.dual.sclerp(a, b, 0.25), [0, 0, 0]).round(3))
    [1. 0. 0.]
    """
    return apply(twins.sclerp, device, out, a=a, b=b, t=t)


@documented
def blend(
    dq: Operand[R],
    weights: Operand[R] | None = None,
    *,
    axis: int = 0,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Blend rigid transforms by weight, as dual quaternion skinning does.

    Each takes the sign of the heaviest, and their sum is normalised.

    Parameters
    ----------
    dq : array_like, (..., 8)
        Dual quaternions.
    weights : array_like, optional
        As for `gpuquat.mean`. A weight of 0 leaves a transform out, and a negative one gives NaN.
    axis : int, optional
        The axis to blend along. By default it is the first.
    {device}{out}

    Returns
    -------
    array, (..., 8)
        Unit dual quaternions.

    Examples
    --------
    >>> dq = gq.dual.from_rotation_translation(gq.identity(), [[0, 0, 0], [4, 0, 0]])
    >>> print(gq.dual.transform_points(gq.dual.blend(dq, [1, 3]), [0, 0, 0]).round(3))
    [3. 0. 0.]
    """
    motions = as_array(dq, "dq")
    sets = Sets.of("dq", motions.shape, 8, operator.index(axis))
    weighting = None if weights is None else as_array(weights, "weights")
    members = weighed(sets, "motions", motions, weighting)
    call = Call([motions] if weighting is None else [motions, weighting], device, out)
    result = call.result(sets.shape((8,)))
    if not (device := call.device):
        return call.filled(twins.blend(motions, weighting, axis=axis))

    shader = Shader("kernels/blend_dual.glsl")
    heaviest = reduce_sets(device, shader.where(HEAVIEST=True), sets, (8,), members)
    sums = reduce_sets(device, shader.where(HEAVIEST=False), sets, (8,), members, heaviest=heaviest)
    normalize(sums, out=result)
    return call.done()
