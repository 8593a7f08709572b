"""Rotations as matrices, which are [row, column] and act on column vectors."""

from typing import Literal

from gpuquat import reference
from gpuquat._docs import documented
from gpuquat.gl import Device
from gpuquat.ops.elementwise import apply
from gpuquat.signatures.operands import Operand, R


@documented
def from_matrix(matrix: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Find the rotation that is nearest to a matrix. Scale, noise and translation are dropped.

    Parameters
    ----------
    matrix : array_like, (..., 3, 3) or (..., 4, 4)
        Matrices, indexed [row, column], that act on column vectors.
    {device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions with w >= 0, or NaN for a reflection or a singular matrix.

    Examples
    --------
    >>> print(gq.from_matrix([[0, -1, 0], [1, 0, 0], [0, 0, 1]]).round(3))
    [0.    0.    0.707 0.707]
    """
    return apply(reference.from_matrix, device, out, matrix=matrix)


@documented
def to_matrix(
    q: Operand[R], *, size: Literal[3, 4] = 3, device: Device | None = None, out: R | None = None
) -> R:
    """Convert rotations to matrices.

    Parameters
    ----------
    q : array_like, (..., 4)
        Rotations, as (x, y, z, w).
    size : {3, 4}, optional
        The number of rows and columns.
    {device}{out}

    Returns
    -------
    array, (..., size, size)
        Matrices, indexed [row, column], that act on column vectors.

    Examples
    --------
    >>> print(gq.to_matrix([0, 0, 0.6, 0.8]).round(3))
    [[ 0.28 -0.96  0.  ]
     [ 0.96  0.28  0.  ]
     [ 0.    0.    1.  ]]
    """
    return apply(reference.to_matrix, device, out, q=q, size=size)


@documented
def from_6d(columns: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Make rotations from the 6D form that neural networks predict.

    Parameters
    ----------
    columns : array_like, (..., 6)
        A matrix's first column and then its second. They are made orthonormal in that order, so a
        network's raw output will do.
    {device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions, or NaN where the columns are parallel.

    Examples
    --------
    >>> print(gq.from_6d([0, 2, 0, -1, 0.3, 0]).round(3))
    [0.    0.    0.707 0.707]
    """
    return apply(reference.from_6d, device, out, columns=columns)


@documented
def to_6d(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Convert rotations to the 6D form, which has no jumps and so suits neural networks.

    Parameters
    ----------
    q : array_like, (..., 4)
        Rotations, as (x, y, z, w).
    {device}{out}

    Returns
    -------
    array, (..., 6)
        The first column of the rotation's matrix, and then the second.

    Examples
    --------
    >>> print(gq.to_6d([0, 0, 0.6, 0.8]).round(3))
    [ 0.28  0.96  0.   -0.96  0.28  0.  ]
    """
    return apply(reference.to_6d, device, out, q=q)


@documented
def compose(
    translation: Operand[R],
    rotation: Operand[R],
    scale: Operand[R] = (1, 1, 1),
    *,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Make the model matrix that scales, then rotates, and then translates.

    Parameters
    ----------
    translation : array_like, (..., 3)
        The translation. The leading axes of all three arguments broadcast.
    rotation : array_like, (..., 4)
        The rotation, as (x, y, z, w).
    scale : array_like, (..., 3), optional
        The scale along each axis.
    {device}{out}

    Returns
    -------
    array, (..., 4, 4)
        Matrices with the translation in the last column.

    Examples
    --------
    >>> print(gq.compose([1, 2, 3], gq.identity(), [2, 2, 2]))
    [[2. 0. 0. 1.]
     [0. 2. 0. 2.]
     [0. 0. 2. 3.]
     [0. 0. 0. 1.]]
    """
    return apply(
        reference.compose, device, out, translation=translation, rotation=rotation, scale=scale
    )


@documented
def decompose(
    matrix: Operand[R], *, device: Device | None = None, out: tuple[R, R, R] | None = None
) -> tuple[R, R, R]:
    """Split model matrices into translation, rotation and scale. Shear is lost.

    Parameters
    ----------
    matrix : array_like, (..., 4, 4)
        Matrices with the translation in the last column.
    {device}{out}

    Returns
    -------
    translation : array, (..., 3)
        The last column.
    rotation : array, (..., 4)
        Unit quaternions. They are NaN if a matrix is singular in any other way than by a zero
        scale.
    scale : array, (..., 3)
        The scale along each axis. A mirror comes out as a negative x scale.

    Examples
    --------
    >>> translation, rotation, scale = gq.decompose(np.diag([2, 3, 4, 1]))
    >>> print(scale.round(3))
    [2. 3. 4.]
    """
    return apply(reference.decompose, device, out, matrix=matrix)
