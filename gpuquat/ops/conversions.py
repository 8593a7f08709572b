"""Other ways to write a rotation."""

from gpuquat import reference
from gpuquat._docs import documented
from gpuquat.gl import Device
from gpuquat.ops.elementwise import apply
from gpuquat.signatures.operands import Operand, R


@documented
def from_axis_angle(
    axis: Operand[R],
    angle: Operand[R],
    *,
    degrees: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Make the rotation by `angle` about `axis`, by the right-hand rule.

    Parameters
    ----------
    axis : array_like, (..., 3)
        The axis, of any length but zero.
    angle : array_like, (...)
        The angle. It broadcasts with the leading axes of `axis`.
    {degrees}{device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions, as (x, y, z, w).

    Examples
    --------
    >>> print(gq.from_axis_angle([0, 0, 1], [90, 180], degrees=True).round(3))
    [[ 0.     0.     0.707  0.707]
     [ 0.     0.     1.     0.   ]]
    """
    return apply(reference.from_axis_angle, device, out, axis=axis, angle=angle, degrees=degrees)


@documented
def to_axis_angle(
    q: Operand[R],
    *,
    degrees: bool = False,
    device: Device | None = None,
    out: tuple[R, R] | None = None,
) -> tuple[R, R]:
    """Split rotations into their axes and angles.

    Parameters
    ----------
    q : array_like, (..., 4)
        Rotations, as (x, y, z, w).
    {degrees}{device}{out}

    Returns
    -------
    axis : array, (..., 3)
        Unit vectors. The identity is given the x axis.
    angle : array, (...)
        Angles from 0 to pi.

    Examples
    --------
    >>> axis, angle = gq.to_axis_angle([0, 1, 0, 1], degrees=True)
    >>> print(axis.round(3), angle.round(2))
    [0. 1. 0.] 90.0
    """
    return apply(reference.to_axis_angle, device, out, q=q, degrees=degrees)


@documented
def from_rotvec(
    rotvec: Operand[R], *, degrees: bool = False, device: Device | None = None, out: R | None = None
) -> R:
    """Make rotations from rotation vectors, as SMPL's poses are given.

    Parameters
    ----------
    rotvec : array_like, (..., 3)
        The axis times the angle.
    {degrees}{device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions, as (x, y, z, w).

    Examples
    --------
    >>> print(gq.from_rotvec([0, 0, np.pi / 2]).round(3))
    [0.    0.    0.707 0.707]
    """
    return apply(reference.from_rotvec, device, out, rotvec=rotvec, degrees=degrees)


@documented
def to_rotvec(
    q: Operand[R], *, degrees: bool = False, device: Device | None = None, out: R | None = None
) -> R:
    """Convert rotations to rotation vectors.

    Parameters
    ----------
    q : array_like, (..., 4)
        Rotations, as (x, y, z, w).
    {degrees}{device}{out}

    Returns
    -------
    array, (..., 3)
        The axis times the angle, which is at most pi.

    Examples
    --------
    >>> print(gq.to_rotvec([0, 0, 1, 1], degrees=True).round(2))
    [ 0.  0. 90.]
    """
    return apply(reference.to_rotvec, device, out, q=q, degrees=degrees)


@documented
def from_mrp(p: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Make rotations from modified Rodrigues parameters.

    Parameters
    ----------
    p : array_like, (..., 3)
        The axis times tan(angle / 4), of any length.
    {device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions, as (x, y, z, w). Parameters longer than 1 give w < 0.

    Examples
    --------
    >>> print(gq.from_mrp([0, 0, 0.5]).round(3))
    [0.  0.  0.8 0.6]
    """
    return apply(reference.from_mrp, device, out, p=p)


@documented
def to_mrp(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Convert rotations to modified Rodrigues parameters.

    Parameters
    ----------
    q : array_like, (..., 4)
        Rotations, as (x, y, z, w).
    {device}{out}

    Returns
    -------
    array, (..., 3)
        The axis times tan(angle / 4), which is at most 1 long.

    Examples
    --------
    >>> print(gq.to_mrp([0, 0, 0.8, 0.6]).round(3))
    [0.  0.  0.5]
    """
    return apply(reference.to_mrp, device, out, q=q)


@documented
def canonical(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Choose one of `q` and `-q`, which are the same rotation.

    Parameters
    ----------
    q : array_like, (..., 4)
        Rotations, as (x, y, z, w).
    {device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions whose w is positive. Where w is 0, the first of x, y and z that is not 0 is
        positive, as in SciPy.

    Examples
    --------
    >>> print(gq.canonical([0.6, 0, 0, -0.8]).round(3))
    [-0.6  0.   0.   0.8]
    """
    return apply(reference.canonical, device, out, q=q)


@documented
def from_wxyz(wxyz: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Reorder quaternions that have the scalar first, as Blender's and Eigen's constructors do.

    Parameters
    ----------
    wxyz : array_like, (..., 4)
        Quaternions, as (w, x, y, z).
    {device}{out}

    Returns
    -------
    array, (..., 4)
        The same numbers, as (x, y, z, w).

    Examples
    --------
    >>> print(gq.from_wxyz([1, 2, 3, 4]))
    [2. 3. 4. 1.]
    """
    return apply(reference.from_wxyz, device, out, wxyz=wxyz)


@documented
def to_wxyz(q: Operand[R], *, device: Device | None = None, out: R | None = None) -> R:
    """Reorder quaternions so that the scalar is first.

    Parameters
    ----------
    q : array_like, (..., 4)
        Quaternions, as (x, y, z, w).
    {device}{out}

    Returns
    -------
    array, (..., 4)
        The same numbers, as (w, x, y, z).

    Examples
    --------
    >>> print(gq.to_wxyz([1, 2, 3, 4]))
    [4. 1. 2. 3.]
    """
    return apply(reference.to_wxyz, device, out, q=q)


@documented
def from_euler(
    seq: str,
    angles: Operand[R],
    *,
    degrees: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Make rotations from Euler angles.

    Parameters
    ----------
    seq : str
        One, two or three axes. Upper case, as in "ZYX", is intrinsic: each axis has moved with the
        rotations before it. Lower case is extrinsic: the axes stay fixed.
    angles : array_like, (..., N)
        One angle for each axis of `seq`. For a single axis, the shape may also be (...).
    {degrees}{device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions, as (x, y, z, w).

    Examples
    --------
    >>> print(gq.from_euler("ZYX", [90, 0, 90], degrees=True).round(3))
    [0.5 0.5 0.5 0.5]
    """
    return apply(reference.from_euler, device, out, seq=seq, angles=angles, degrees=degrees)


@documented
def to_euler(
    seq: str,
    q: Operand[R],
    *,
    degrees: bool = False,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Convert rotations to Euler angles.

    Parameters
    ----------
    seq : str
        Three axes. Upper case, as in "ZYX", is intrinsic, and lower case is extrinsic.
    q : array_like, (..., 4)
        Rotations, as (x, y, z, w).
    {degrees}{device}{out}

    Returns
    -------
    array, (..., 3)
        The angles. The first and the third are from -pi to pi. The second is from -pi/2 to pi/2, or
        from 0 to pi if `seq` starts and ends on the same axis. At gimbal lock the third is 0.

    Examples
    --------
    >>> print(gq.to_euler("ZYX", [0.5, 0.5, 0.5, 0.5], degrees=True).round(2))
    [90.  0. 90.]
    """
    return apply(reference.to_euler, device, out, seq=seq, q=q, degrees=degrees)
