"""Dual quaternions: rigid motions as (..., 8), the real (x, y, z, w) and then the dual one.

`multiply` and `inverse` take them as they are; the other functions normalise them first.
"""

from gpuquat.gl import Device
from gpuquat.ops.elementwise import apply
from gpuquat.reference import dual as twins
from gpuquat.signatures.operands import Operand, R

__all__ = [
    "from_matrix",
    "from_rotation_translation",
    "inverse",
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
