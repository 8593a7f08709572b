"""Other ways to write a rotation. Matrices are [row, column] and act on column vectors."""

from typing import Literal

from gpuquat import reference
from gpuquat.gl import Device
from gpuquat.ops.elementwise import apply
from gpuquat.signatures.operands import Operand, R


def from_axis_angle(
    axis: Operand[R],
    angle: Operand[R],
    *,
    degrees: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The turn by `angle` about `axis`, of any length but zero.

    Shapes (..., 3) and (...) broadcast.
    """
    return apply(reference.from_axis_angle, device, out, axis=axis, angle=angle, degrees=degrees)


def to_axis_angle(
    q: Operand[R],
    *,
    degrees: bool = False,
    device: Device | None = None,
    out: tuple[R, R] | None = None,
) -> tuple[R, R]:
    """`(axis, angle)` of `q` (..., 4): unit vectors (..., 3), and angles (...) in [0, pi].

    The identity is given the x axis.
    """
    return apply(reference.to_axis_angle, device, out, q=q, degrees=degrees)


def from_rotvec(
    rotvec: Operand[R], *, degrees: bool = False, device: Device | None = None, out: R | None = None
) -> R:
    """The turn about `rotvec` (..., 3) by its length."""
    return apply(reference.from_rotvec, device, out, rotvec=rotvec, degrees=degrees)


def to_rotvec(
    q: Operand[R], *, degrees: bool = False, device: Device | None = None, out: R | None = None
) -> R:
    """The axis of `q` (..., 4) times its angle, of shape (..., 3) and at most pi long."""
    return apply(reference.to_rotvec, device, out, q=q, degrees=degrees)


def from_mrp(p: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The rotation of modified Rodrigues parameters `p` (..., 3): its axis times tan(angle / 4).

    They may have any length; those longer than 1 give w < 0.
    """
    return apply(reference.from_mrp, device, out, p=p)


def to_mrp(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The modified Rodrigues parameters (..., 3) of `q` (..., 4), at most 1 long."""
    return apply(reference.to_mrp, device, out, q=q)


def canonical(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """`q` (..., 4) at unit length, with one sign for `q` and `-q`: that which makes w positive.

    If w is 0, the first of x, y and z that is not 0 is made positive, as in SciPy.
    """
    return apply(reference.canonical, device, out, q=q)


def from_matrix(matrix: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The rotation nearest to `matrix` (..., 3, 3) or (..., 4, 4), with w >= 0.

    Scale, noise and translation are dropped. A reflection or a singular matrix gives NaN.
    """
    return apply(reference.from_matrix, device, out, matrix=matrix)


def to_matrix(
    q: Operand[R], *, size: Literal[3, 4] = 3, device: Device | None = None, out: R | None = None
) -> R:
    """The matrix of `q` (..., 4), of shape (..., size, size)."""
    return apply(reference.to_matrix, device, out, q=q, size=size)


def from_wxyz(wxyz: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Reorder (..., 4) from scalar first to (x, y, z, w). The length is kept."""
    return apply(reference.from_wxyz, device, out, wxyz=wxyz)


def to_wxyz(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Reorder `q` (..., 4) to (w, x, y, z). The length is kept."""
    return apply(reference.to_wxyz, device, out, q=q)


def from_6d(columns: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The rotation of the 6D form (..., 6): a matrix's first column, then its second.

    The two are made orthonormal in that order, so a network's raw output will do. Parallel
    columns give NaN.
    """
    return apply(reference.from_6d, device, out, columns=columns)


def to_6d(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """The 6D form (..., 6) of `q` (..., 4): its matrix's first column, then its second."""
    return apply(reference.to_6d, device, out, q=q)


def from_euler(
    seq: str,
    angles: Operand[R],
    *,
    degrees: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The rotation of turns by `angles` (..., N) about the N axes of `seq`: one, two or three.

    Upper case, as in "ZYX", means intrinsic: each axis has moved with the turns before it. Lower
    case means extrinsic: the axes stay fixed. For one axis, `angles` may also be (...).
    """
    return apply(reference.from_euler, device, out, seq=seq, angles=angles, degrees=degrees)


def to_euler(
    seq: str,
    q: Operand[R],
    *,
    degrees: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The angles (..., 3) that `from_euler(seq, ...)` turns back into `q` (..., 4).

    The outer angles are in [-pi, pi]. The middle one is in [-pi/2, pi/2], or in [0, pi] if `seq`
    starts and ends on one axis. At gimbal lock the third is 0.
    """
    return apply(reference.to_euler, device, out, seq=seq, q=q, degrees=degrees)


def compose(
    translation: Operand[R],
    rotation: Operand[R],
    scale: Operand[R] = (1, 1, 1),
    *,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The model matrix (..., 4, 4) that scales, then rotates, then translates.

    Shapes (..., 3), (..., 4) and (..., 3) broadcast.
    """
    return apply(
        reference.compose, device, out, translation=translation, rotation=rotation, scale=scale
    )


def decompose(
    matrix: Operand[R], *, device: Device | None = None, out: tuple[R, R, R] | None = None
) -> tuple[R, R, R]:
    """`(translation, rotation, scale)` of a model matrix (..., 4, 4).

    A mirror comes out as a negative x scale, and shear is lost. A scale of zero is kept, with a
    rotation that composes back; a matrix that is singular in any other way gives NaN.
    """
    return apply(reference.decompose, device, out, matrix=matrix)
