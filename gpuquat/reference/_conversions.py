"""Other ways to write a rotation."""

import functools

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import (
    ANY_AXIS,
    IDENTITY,
    align,
    handedness,
    join,
    length,
    nearest_rotation,
    normal_to,
    positive,
    unit,
)
from gpuquat.reference._algebra import multiply
from gpuquat.reference._elementwise import elementwise, elementwise_pair, elementwise_triple
from gpuquat.signatures.kinds import (
    Angle,
    Angles,
    Axis,
    Degrees,
    EulerAngles,
    EulerOrder,
    EulerSequence,
    Matrix,
    Matrix4,
    Quat,
    Rotation,
    SixD,
    Size,
    Vector,
    euler_axes,
    euler_sequence,
)

# Treating a rotation as locked moves it by up to four times this: far below the 1e-12 we hold to.
_GIMBAL_LOCK = 1e-14
# The GPU's threshold: two vectors that are parallel but for rounding to float32 span no plane.
_PARALLEL_COLUMNS = 2e-7
# The GPU's threshold: beside a column this much longer, a column's direction would be lost.
_THINNEST = 1e-9


@elementwise
def from_axis_angle(axis: Axis, angle: Angle, *, degrees: Degrees = False) -> Rotation:
    """The rotation by `angle` about `axis`."""
    half = angle[..., None] / 2
    return join(axis * np.sin(half), np.cos(half))


@elementwise_pair
def to_axis_angle(q: Rotation, *, degrees: Degrees = False) -> tuple[Axis, Angle]:
    """A unit axis, and an angle in [0, pi]."""
    q = align(q, IDENTITY)
    return unit(q[..., :3], ANY_AXIS), 2 * np.arctan2(length(q[..., :3])[..., 0], q[..., 3])


@elementwise
def from_rotvec(rotvec: Angles, *, degrees: Degrees = False) -> Rotation:
    """The rotation about `rotvec` by its length."""
    return from_axis_angle(unit(rotvec, ANY_AXIS), length(rotvec)[..., 0])


@elementwise
def to_rotvec(q: Rotation, *, degrees: Degrees = False) -> Angles:
    """The axis times the angle."""
    axis, angle = to_axis_angle(q)
    return axis * angle[..., None]


@elementwise
def from_mrp(p: Vector) -> Rotation:
    """The rotation of modified Rodrigues parameters: its axis times tan(angle / 4)."""
    return from_axis_angle(unit(p, ANY_AXIS), 4 * np.arctan(length(p)[..., 0]))


@elementwise
def to_mrp(q: Rotation) -> Vector:
    """The modified Rodrigues parameters that are at most 1 long."""
    q = align(q, IDENTITY)
    return q[..., :3] / (1 + q[..., 3:])


@elementwise
def canonical(q: Rotation) -> Rotation:
    """The one of `q` and `-q` with w > 0, or if w is 0, whose first other part is positive."""
    return positive(q)


@elementwise
def from_wxyz(wxyz: Quat) -> Quat:
    """Move the scalar from first to last."""
    return wxyz[..., [1, 2, 3, 0]]


@elementwise
def to_wxyz(q: Quat) -> Quat:
    """Move the scalar from last to first."""
    return q[..., [3, 0, 1, 2]]


@elementwise
def to_matrix(q: Rotation, *, size: Size = 3) -> Matrix:
    """The 3x3 or 4x4 matrix that acts on column vectors."""
    x, y, z, w = np.moveaxis(q, -1, 0)
    rows = [
        [w * w + x * x - y * y - z * z, 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), w * w - x * x + y * y - z * z, 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), w * w - x * x - y * y + z * z],
    ]
    matrix = np.tile(np.eye(size), (*q.shape[:-1], 1, 1))
    matrix[..., :3, :3] = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
    return matrix


def from_basis(m: Floats) -> Floats:
    """The quaternion, with w >= 0, of a matrix that is already a rotation."""
    # Each row of 4 q q^T is a multiple of q; the one with the largest diagonal is the surest.
    trace = np.trace(m, axis1=-2, axis2=-1)[..., None]
    spin = (m - m.mT)[..., [2, 0, 1], [1, 2, 0]]
    outer = np.empty((*m.shape[:-2], 4, 4))
    outer[..., :3, :3] = m + m.mT + (1 - trace[..., None]) * np.eye(3)
    outer[..., 3, :] = outer[..., :, 3] = join(spin, 1 + trace)
    surest = np.diagonal(outer, axis1=-2, axis2=-1).argmax(axis=-1)
    row = np.take_along_axis(outer, surest[..., None, None], axis=-2)[..., 0, :]
    return align(unit(row), IDENTITY)


@elementwise
def from_matrix(matrix: Matrix) -> Rotation:
    """The nearest rotation; NaN for a reflection or a singular matrix."""
    m = matrix[..., :3, :3]
    return np.where(handedness(m)[..., None] > 0, from_basis(nearest_rotation(m)), np.nan)


@elementwise
def from_6d(columns: SixD) -> Rotation:
    """The rotation whose matrix starts with two vectors, made orthonormal in order."""
    x, towards_y = unit(columns[..., :3]), unit(columns[..., 3:])
    z = normal_to(x, towards_y)
    q = from_basis(np.stack([x, np.cross(z, x), z], axis=-1))
    return np.where(length(np.cross(x, towards_y)) > _PARALLEL_COLUMNS, q, np.nan)


@elementwise
def to_6d(q: Rotation) -> SixD:
    """The matrix's first column, then its second."""
    matrix = to_matrix(q)
    return join(matrix[..., 0], matrix[..., 1])


@elementwise
def from_euler(seq: EulerSequence, angles: EulerAngles, *, degrees: Degrees = False) -> Rotation:
    """One to three rotations, about moving axes if `seq` is upper case and fixed ones if lower."""
    axes, intrinsic = euler_sequence("seq", seq)
    angles = angles if angles.shape[-1:] == (len(axes),) else angles[..., None]
    steps = [from_axis_angle(np.eye(3)[axis], angles[..., n]) for n, axis in enumerate(axes)]
    return functools.reduce(multiply, steps if intrinsic else reversed(steps))


@elementwise
def to_euler(seq: EulerOrder, q: Rotation, *, degrees: Degrees = False) -> Angles:
    """After Bernardes and Viollet (2022). At gimbal lock the third angle is 0."""
    axes, intrinsic = euler_axes("seq", seq)
    i, j, outer = reversed(axes) if intrinsic else axes
    k, symmetric = 3 - i - j, i == outer
    parity = (i - j) * (j - k) * (k - i) // 2
    # Two complex numbers, whose arguments are half the sum and difference of the outer angles.
    total, gap = q[..., 3] + 1j * q[..., i], q[..., j] + 1j * parity * q[..., k]
    if not symmetric:
        total, gap = total - np.conj(gap), gap + np.conj(total)
    s, d = abs(total), abs(gap)
    middle = 2 * (np.arctan2(d, s) if symmetric else np.arctan2(d - s, d + s))

    # At the lock, one of the two has no argument of its own.
    gap = np.where(d < _GIMBAL_LOCK * s, total if intrinsic else np.conj(total), gap)
    total = np.where(s < _GIMBAL_LOCK * d, gap if intrinsic else np.conj(gap), total)
    first = np.angle(total * np.conj(gap))
    last = np.angle(total * gap) * (1 if symmetric else parity)
    return np.stack([last, middle, first] if intrinsic else [first, middle, last], axis=-1)


@elementwise
def compose(translation: Vector, rotation: Rotation, scale: Vector = (1, 1, 1)) -> Matrix4:
    """The model matrix that scales, then rotates, then translates."""
    matrix = to_matrix(rotation, size=4)
    matrix[..., :3, :3] *= scale[..., None, :]
    matrix[..., :3, 3] = translation
    return matrix


@elementwise_triple
def decompose(matrix: Matrix4) -> tuple[Vector, Rotation, Vector]:
    """Translation, rotation and scale. A mirror comes out as a negative x scale."""
    m = matrix[..., :3, :3]
    unmirrored = _filled_out(m)
    unmirrored[..., 0] *= handedness(unmirrored)[..., None]
    rotation = from_matrix(unmirrored)
    return matrix[..., :3, 3], rotation, (to_matrix(rotation) * m).sum(axis=-2)


def _filled_out(m: Floats) -> Floats:
    """`m` with each column of zeros made perpendicular to the others, and none too short."""
    columns, lengths, basis = unit(m.mT, 0.0), length(m.mT), np.eye(3)
    for k, (i, j) in enumerate([(1, 2), (2, 0), (0, 1)] if (lengths == 0).any() else []):
        this, a, b = columns[..., k, :], columns[..., i, :], columns[..., j, :]
        normal = np.where(
            length(a) > 0, normal_to(a, unit(b, basis[j])), -normal_to(unit(b, basis[j]), basis[i])
        )
        this[...] = np.where(length(this) > 0, this, normal)
    longest = lengths.max(axis=-2, keepdims=True)
    return np.asarray((columns * np.fmax(lengths / longest, _THINNEST)).mT)
