"""Dual quaternions: rigid motions as (..., 8), the real (x, y, z, w) and then the dual one.

`multiply`, `inverse`, `exp` and `log` take them as they are; the others normalise them first.
"""

import operator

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


def from_rotation_translation(
    rotation: Operand[R],
    translation: Operand[R],
    *,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The motion that rotates, then translates. Shapes (..., 4) and (..., 3) broadcast."""
    return apply(
        twins.from_rotation_translation, device, out, rotation=rotation, translation=translation
    )


def to_rotation_translation(
    dq: Operand[R], *, device: Device | None = None, out: tuple[R, R] | None = None
) -> tuple[R, R]:
    """`(rotation, translation)` of `dq` (..., 8), of shapes (..., 4) and (..., 3)."""
    return apply(twins.to_rotation_translation, device, out, dq=dq)


def from_matrix(matrix: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The rigid part of `matrix` (..., 4, 4). Scale is dropped; a reflection gives NaN."""
    return apply(twins.from_matrix, device, out, matrix=matrix)


def to_matrix(dq: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The matrix (..., 4, 4) of `dq` (..., 8)."""
    return apply(twins.to_matrix, device, out, dq=dq)


def multiply(
    a: Operand[R], b: Operand[R], *, device: Device | None = None, out: R | None = None
) -> R:
    """The product: as a motion, `b` and then `a`. Shapes (..., 8) and (..., 8) broadcast."""
    return apply(twins.multiply, device, out, a=a, b=b)


def inverse(dq: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The motion that undoes `dq` (..., 8)."""
    return apply(twins.inverse, device, out, dq=dq)


def normalize(dq: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """`dq` (..., 8) with a real part of unit length, and a dual part perpendicular to it."""
    return apply(twins.normalize, device, out, dq=dq)


def exp(dq: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The exponential of `dq` (..., 8).

    That of `(w, 0, v, 0) / 2` is the motion after one unit of time at the angular velocity `w`
    and the velocity `v`, both constant in the body's axes.
    """
    return apply(twins.exp, device, out, dq=dq)


def log(dq: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The principal logarithm of `dq` (..., 8), which `exp` undoes; NaN for a real part of zero.

    The sign of `dq` decides which way round the screw goes: the short way if its w is positive.
    """
    return apply(twins.log, device, out, dq=dq)


def transform_points(
    dq: Operand[R], points: Operand[R], *, device: Device | None = None, out: R | None = None
) -> R:
    """Rotate and then translate `points`. Shapes (..., 8) and (..., 3) broadcast."""
    return apply(twins.transform_points, device, out, dq=dq, points=points)


def sclerp(
    a: Operand[R],
    b: Operand[R],
    t: Operand[R],
    *,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Screw interpolation: turn about one fixed line and slide along it, evenly, the short way.

    Shapes (..., 8), (..., 8) and (...) broadcast; `t` is not clamped.
    """
    return apply(twins.sclerp, device, out, a=a, b=b, t=t)


def blend(
    dq: Operand[R],
    weights: Operand[R] | None = None,
    *,
    axis: int = 0,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The weighted blend of the motions `dq` (..., 8) along `axis`, as skinning by "dqs" has it.

    Each takes the sign of the heaviest, and their sum is normalised. `axis` is one axis, and
    `weights` is as for `gpuquat.mean`: weight 0 leaves a motion out, and a negative one gives NaN.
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
