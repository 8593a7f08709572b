"""A single quaternion as a value, for game code."""

import math
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, SupportsIndex, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gpuquat import _single, reference
from gpuquat._arrays import Floats, floats
from gpuquat._docs import documented

T = TypeVar("T")
_REAL = float, int, numbers.Real  # The abstract class alone is slow to ask.


@documented
@dataclass(frozen=True, slots=True)
class Quaternion:
    """One quaternion, as an immutable value in float64. Every array function also accepts it.

    Its methods use no OpenGL, and are quick for a single rotation. Where the array functions would
    give NaN, they raise `ValueError`. `a * b` is the product, `a / b` is `a * b.inverse()`, and `q
    ** t` is `q.power(t)`. `==` compares components, and `isclose` compares rotations.

    Parameters
    ----------
    x, y, z : float, optional
        The vector part.
    w : float, optional
        The scalar part. With no arguments, the quaternion is the identity.

    Examples
    --------
    >>> q = gq.Quaternion.from_axis_angle([0, 0, 1], 45, degrees=True)
    >>> print(q * q)
    90 degrees about (0, 0, 1)
    """

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    w: float = 1.0

    IDENTITY: ClassVar["Quaternion"]
    ZERO: ClassVar["Quaternion"]
    __array_priority__ = 1.0  # A NumPy scalar on the left then leaves the product to us.

    def __post_init__(self) -> None:
        x, y, z, w = self.x, self.y, self.z, self.w
        if type(x) is type(y) is type(z) is type(w) is float and math.isfinite(x + y + z + w):
            return
        for name in "xyzw":
            value = getattr(self, name)
            if not isinstance(value, _REAL):
                raise TypeError(
                    f"{name} must be a real number, got {type(value).__name__}; "
                    "for an array, use Quaternion.from_xyzw"
                )
            if not math.isfinite(value):
                raise ValueError(f"{name} must be finite, got {value}")
            object.__setattr__(self, name, float(value))

    @staticmethod
    def from_xyzw(xyzw: ArrayLike) -> "Quaternion":
        """Make a quaternion from four numbers, with the scalar last.

        Parameters
        ----------
        xyzw : array_like, (4,)
            The components, or one of SciPy's rotations.

        Returns
        -------
        Quaternion
            The same numbers, not normalised.

        Examples
        --------
        >>> gq.Quaternion.from_xyzw([1, 2, 3, 4])
        Quaternion(x=1.0, y=2.0, z=3.0, w=4.0)
        """
        array = floats(xyzw, "xyzw")
        if array.shape != (4,):
            raise ValueError(f"expected one quaternion, of shape (4,), got {array.shape}")
        return Quaternion(*array.tolist())

    @staticmethod
    def from_wxyz(wxyz: ArrayLike) -> "Quaternion":
        """Make a quaternion from four numbers, with the scalar first.

        Parameters
        ----------
        wxyz : array_like, (4,)
            The components.

        Returns
        -------
        Quaternion
            The same numbers, not normalised.

        Examples
        --------
        >>> gq.Quaternion.from_wxyz([1, 2, 3, 4])
        Quaternion(x=2.0, y=3.0, z=4.0, w=1.0)
        """
        return _value(_answer(_single.from_wxyz, wxyz))

    @staticmethod
    def from_axis_angle(axis: ArrayLike, angle: float, *, degrees: bool = False) -> "Quaternion":
        """Make the rotation by `angle` about `axis`, by the right-hand rule.

        Parameters
        ----------
        axis : array_like, (3,)
            The axis, of any length but zero.
        angle : float
            The angle.
        {degrees}

        Returns
        -------
        Quaternion
            A unit quaternion.

        Examples
        --------
        >>> print(gq.Quaternion.from_axis_angle([0, 1, 0], np.pi / 2))
        90 degrees about (0, 1, 0)
        """
        return _value(_answer(_single.from_axis_angle, axis, angle, degrees=degrees))

    @staticmethod
    def from_rotvec(rotvec: ArrayLike, *, degrees: bool = False) -> "Quaternion":
        """Make a rotation from a rotation vector.

        Parameters
        ----------
        rotvec : array_like, (3,)
            The axis times the angle.
        {degrees}

        Returns
        -------
        Quaternion
            A unit quaternion.

        Examples
        --------
        >>> print(gq.Quaternion.from_rotvec([30, 0, 0], degrees=True))
        30 degrees about (1, 0, 0)
        """
        return _value(_answer(_single.from_rotvec, rotvec, degrees=degrees))

    @staticmethod
    def from_mrp(p: ArrayLike) -> "Quaternion":
        """Make a rotation from modified Rodrigues parameters.

        Parameters
        ----------
        p : array_like, (3,)
            The axis times tan(angle / 4).

        Returns
        -------
        Quaternion
            A unit quaternion.

        Examples
        --------
        >>> print(gq.Quaternion.from_mrp([0, 0, 1]))
        180 degrees about (0, 0, 1)
        """
        return _value(_answer(_single.from_mrp, p))

    @staticmethod
    def from_matrix(matrix: ArrayLike) -> "Quaternion":
        """Find the rotation that is nearest to a matrix.

        Parameters
        ----------
        matrix : array_like, (3, 3) or (4, 4)
            A matrix that acts on column vectors. Its scale and translation are dropped.

        Returns
        -------
        Quaternion
            A unit quaternion with w >= 0.

        Examples
        --------
        >>> print(gq.Quaternion.from_matrix([[0, -1, 0], [1, 0, 0], [0, 0, 1]]))
        90 degrees about (0, 0, 1)
        """
        return _value(_answer(_single.from_matrix, matrix))

    @staticmethod
    def from_6d(columns: ArrayLike) -> "Quaternion":
        """Make a rotation from the 6D form.

        Parameters
        ----------
        columns : array_like, (6,)
            A matrix's first column and then its second. They need not be orthonormal.

        Returns
        -------
        Quaternion
            A unit quaternion.

        Examples
        --------
        >>> print(gq.Quaternion.from_6d([0, 1, 0, -1, 0, 0]))
        90 degrees about (0, 0, 1)
        """
        return _value(_answer(_single.from_6d, columns))

    @staticmethod
    def from_euler(seq: str, angles: ArrayLike, *, degrees: bool = False) -> "Quaternion":
        """Make a rotation from Euler angles.

        Parameters
        ----------
        seq : str
            One, two or three axes. Upper case, as in "ZYX", is intrinsic, and lower case is
            extrinsic.
        angles : array_like
            One angle for each axis.
        {degrees}

        Returns
        -------
        Quaternion
            A unit quaternion.

        Examples
        --------
        >>> print(gq.Quaternion.from_euler("ZYX", [40, 0, 0], degrees=True))
        40 degrees about (0, 0, 1)
        """
        return _value(_answer(_single.from_euler, seq, angles, degrees=degrees))

    @staticmethod
    def from_two_vectors(a: ArrayLike, b: ArrayLike) -> "Quaternion":
        """Find the least rotation that points `a` along `b`.

        Parameters
        ----------
        a, b : array_like, (3,)
            Directions, of any length but zero.

        Returns
        -------
        Quaternion
            A unit quaternion.

        Examples
        --------
        >>> print(gq.Quaternion.from_two_vectors([1, 0, 0], [0, 1, 0]))
        90 degrees about (0, 0, 1)
        """
        return _value(_answer(_single.from_two_vectors, a, b))

    @staticmethod
    def look_at(direction: ArrayLike, up: ArrayLike | str = (0, 1, 0)) -> "Quaternion":
        """Find the rotation that takes +z along `direction`, and +y as near to `up` as it can.

        Parameters
        ----------
        direction : array_like, (3,)
            The way to face.
        up : array_like, (3,), or str, optional
            The direction that is up, as numbers or as an axis such as "z".

        Returns
        -------
        Quaternion
            A unit quaternion.

        Examples
        --------
        >>> print(gq.Quaternion.look_at([1, 0, 0]))
        90 degrees about (0, 1, 0)
        """
        return _value(_answer(_single.look_at, direction, up))

    def to_wxyz(self) -> Floats:
        """Get the components with the scalar first.

        Returns
        -------
        ndarray, (4,)
            (w, x, y, z).

        Examples
        --------
        >>> gq.Quaternion(1, 2, 3, 4).to_wxyz()
        array([4., 1., 2., 3.])
        """
        return np.asarray(_answer(_single.to_wxyz, self))

    def to_axis_angle(self, *, degrees: bool = False) -> tuple[Floats, float]:
        """Split the rotation into its axis and its angle.

        Parameters
        ----------
        {degrees}

        Returns
        -------
        axis : ndarray, (3,)
            A unit vector. The identity is given the x axis.
        angle : float
            From 0 to pi.

        Examples
        --------
        >>> gq.Quaternion(0, 1, 0, 0).to_axis_angle(degrees=True)
        (array([0., 1., 0.]), 180.0)
        """
        axis, angle = _answer(_single.to_axis_angle, self, degrees=degrees)
        return np.array(axis), float(angle)

    def to_rotvec(self, *, degrees: bool = False) -> Floats:
        """Convert the rotation to a rotation vector.

        Parameters
        ----------
        {degrees}

        Returns
        -------
        ndarray, (3,)
            The axis times the angle, which is at most pi.

        Examples
        --------
        >>> gq.Quaternion(0, 0, 1, 1).to_rotvec(degrees=True)
        array([ 0.,  0., 90.])
        """
        return np.asarray(_answer(_single.to_rotvec, self, degrees=degrees))

    def to_mrp(self) -> Floats:
        """Convert the rotation to modified Rodrigues parameters.

        Returns
        -------
        ndarray, (3,)
            The axis times tan(angle / 4).

        Examples
        --------
        >>> gq.Quaternion(0, 0, 0.8, 0.6).to_mrp()
        array([0. , 0. , 0.5])
        """
        return np.asarray(_answer(_single.to_mrp, self))

    def to_matrix(self, *, size: Literal[3, 4] = 3) -> Floats:
        """Convert the rotation to a matrix.

        Parameters
        ----------
        size : {3, 4}, optional
            The number of rows and columns.

        Returns
        -------
        ndarray, (size, size)
            A matrix that acts on column vectors.

        Examples
        --------
        >>> gq.Quaternion(0, 0, 1, 0).to_matrix()
        array([[-1.,  0.,  0.],
               [ 0., -1.,  0.],
               [ 0.,  0.,  1.]])
        """
        return np.asarray(_answer(_single.to_matrix, self, size=size))

    def to_6d(self) -> Floats:
        """Convert the rotation to the 6D form.

        Returns
        -------
        ndarray, (6,)
            The first column of its matrix, and then the second.

        Examples
        --------
        >>> gq.Quaternion().to_6d()
        array([1., 0., 0., 0., 1., 0.])
        """
        return np.asarray(_answer(_single.to_6d, self))

    def to_euler(self, seq: str, *, degrees: bool = False) -> Floats:
        """Convert the rotation to Euler angles, in the ranges of `gpuquat.to_euler`.

        Parameters
        ----------
        seq : str
            Three axes. Upper case, as in "ZYX", is intrinsic, and lower case is extrinsic.
        {degrees}

        Returns
        -------
        ndarray, (3,)
            One angle for each axis.

        Examples
        --------
        >>> gq.Quaternion(0, 0, 1, 1).to_euler("ZYX", degrees=True).round(3)
        array([90.,  0.,  0.])
        """
        return np.asarray(_answer(_single.to_euler, seq, self, degrees=degrees))

    def conjugate(self) -> "Quaternion":
        """Negate the vector part. For a unit quaternion, that is the opposite rotation.

        Returns
        -------
        Quaternion
            (-x, -y, -z, w).

        Examples
        --------
        >>> gq.Quaternion(1, 2, 3, 4).conjugate()
        Quaternion(x=-1.0, y=-2.0, z=-3.0, w=4.0)
        """
        return _value(_answer(_single.conjugate, self))

    def inverse(self) -> "Quaternion":
        """Find the quaternion whose product with this one is the identity.

        Returns
        -------
        Quaternion
            The inverse.

        Examples
        --------
        >>> gq.Quaternion(1, 1, 1, 1).inverse()
        Quaternion(x=-0.25, y=-0.25, z=-0.25, w=0.25)
        """
        return _value(_answer(_single.inverse, self))

    def norm(self) -> float:
        """Measure the length, as `abs(q)` does.

        Returns
        -------
        float
            It is 1 for a rotation.

        Examples
        --------
        >>> gq.Quaternion(1, 2, 2, 4).norm()
        5.0
        """
        return float(_answer(_single.norm, self))

    def normalize(self) -> "Quaternion":
        """Scale the quaternion to unit length.

        Returns
        -------
        Quaternion
            A unit quaternion.

        Examples
        --------
        >>> gq.Quaternion(1, 1, 1, 1).normalize()
        Quaternion(x=0.5, y=0.5, z=0.5, w=0.5)
        """
        return _value(_answer(_single.normalize, self))

    def canonical(self) -> "Quaternion":
        """Choose one of `q` and `-q`, as `gpuquat.canonical` does.

        Returns
        -------
        Quaternion
            The same rotation at unit length, with w >= 0.

        Examples
        --------
        >>> gq.Quaternion(1, 1, 1, -1).canonical()
        Quaternion(x=-0.5, y=-0.5, z=-0.5, w=0.5)
        """
        return _value(_answer(_single.canonical, self))

    def dot(self, other: ArrayLike) -> float:
        """Take the four-dimensional dot product.

        Parameters
        ----------
        other : Quaternion or array_like, (4,)
            The other quaternion.

        Returns
        -------
        float
            The sum of the components' products.

        Examples
        --------
        >>> gq.Quaternion(1, 2, 3, 4).dot([1, 0, 0, 1])
        5.0
        """
        return float(_answer(_single.dot, self, other))

    def difference(self, other: ArrayLike) -> "Quaternion":
        """Find the rotation from this one to `other`, in this one's axes.

        Parameters
        ----------
        other : Quaternion or array_like, (4,)
            The rotation to reach.

        Returns
        -------
        Quaternion
            The `d` for which `self * d` is `other`.

        Examples
        --------
        >>> print(gq.Quaternion(0, 0, 1, 0).difference([0, 0, 0.6, 0.8]))
        106.26 degrees about (0, 0, -1)
        """
        return _value(_answer(_single.difference, self, other))

    def exp(self) -> "Quaternion":
        """Take the exponential.

        Returns
        -------
        Quaternion
            That of (v, 0) is the rotation about v by twice its length.

        Examples
        --------
        >>> print(gq.Quaternion(0, 0, np.pi / 4, 0).exp())
        90 degrees about (0, 0, 1)
        """
        return _value(_answer(_single.exp, self))

    def log(self) -> "Quaternion":
        """Take the principal logarithm, which `exp` undoes.

        Returns
        -------
        Quaternion
            For a rotation, half of its rotation vector, with w = 0.

        Examples
        --------
        >>> round(gq.Quaternion(0, 0, 1, 0).log().z, 3)
        1.571
        """
        return _value(_answer(_single.log, self))

    def power(self, t: float, *, shortest: bool = False) -> "Quaternion":
        """Raise the quaternion to a power. A rotation keeps its axis, and its angle is multiplied.

        Parameters
        ----------
        t : float
            The exponent.
        shortest : bool, optional
            If True, the angle is measured the shorter way round. By default the sign decides.

        Returns
        -------
        Quaternion
            The power.

        Examples
        --------
        >>> print(gq.Quaternion(0, 0, 1, 0).power(0.25))
        45 degrees about (0, 0, 1)
        """
        return _value(_answer(_single.power, self, t, shortest=shortest))

    def rotate(self, v: ArrayLike, *, origin: ArrayLike | None = None) -> Floats:
        """Rotate vectors or points.

        Parameters
        ----------
        v : array_like, (..., 3)
            The vectors.
        origin : array_like, (3,), optional
            The point to rotate about.

        Returns
        -------
        ndarray, (..., 3)
            The rotated vectors.

        Examples
        --------
        >>> gq.Quaternion(0, 0, 1, 0).rotate([1, 2, 3])
        array([-1., -2.,  3.])
        """
        return np.asarray(_answer(_single.rotate, self, v, origin=origin))

    def angle_between(self, other: ArrayLike, *, degrees: bool = False) -> float:
        """Measure the angle of the least rotation from this one to `other`.

        Parameters
        ----------
        other : Quaternion or array_like, (4,)
            The other rotation.
        {degrees}

        Returns
        -------
        float
            From 0 to pi.

        Examples
        --------
        >>> gq.Quaternion().angle_between([0, 0, 1, 0], degrees=True)
        180.0
        """
        return float(_answer(_single.angle_between, self, other, degrees=degrees))

    def isclose(
        self, other: ArrayLike, *, atol: float | None = None, degrees: bool = False
    ) -> bool:
        """Test whether `other` is the same rotation. `q` and `-q` are.

        Parameters
        ----------
        other : Quaternion or array_like, (4,)
            The other rotation.
        atol : float, optional
            The largest angle between them. By default it is 1e-5 radians.
        {degrees}

        Returns
        -------
        bool
            Whether they are that close.

        Examples
        --------
        >>> gq.Quaternion().isclose([0, 0, 0, -1])
        True
        """
        return bool(_answer(_single.isclose, self, other, atol=atol, degrees=degrees))

    def slerp(self, other: ArrayLike, t: float, *, shortest: bool = True) -> "Quaternion":
        """Interpolate towards `other` at a constant angular speed.

        Parameters
        ----------
        other : Quaternion or array_like, (4,)
            The rotation at t = 1.
        t : float
            The fraction of the way, which is not clamped.
        {shortest}

        Returns
        -------
        Quaternion
            A unit quaternion.

        Examples
        --------
        >>> print(gq.Quaternion().slerp([0, 0, 1, 1], 1 / 3))
        30 degrees about (0, 0, 1)
        """
        return _value(_answer(_single.slerp, self, other, t, shortest=shortest))

    def nlerp(self, other: ArrayLike, t: float, *, shortest: bool = True) -> "Quaternion":
        """Blend linearly towards `other`, and normalise.

        Parameters
        ----------
        other : Quaternion or array_like, (4,)
            The rotation at t = 1.
        t : float
            The fraction of the way, which is not clamped.
        {shortest}

        Returns
        -------
        Quaternion
            A unit quaternion on the path of `slerp`.

        Examples
        --------
        >>> print(gq.Quaternion().nlerp([0, 0, 1, 1], 0.5))
        45 degrees about (0, 0, 1)
        """
        return _value(_answer(_single.nlerp, self, other, t, shortest=shortest))

    def rotate_towards(
        self, target: ArrayLike, max_angle: float, *, degrees: bool = False
    ) -> "Quaternion":
        """Rotate towards `target` by at most `max_angle`, along the shorter arc.

        Parameters
        ----------
        target : Quaternion or array_like, (4,)
            The rotation to reach.
        max_angle : float
            The largest step.
        {degrees}

        Returns
        -------
        Quaternion
            `target` itself, once it is within reach.

        Examples
        --------
        >>> print(gq.Quaternion().rotate_towards([0, 0, 1, 1], 10, degrees=True))
        10 degrees about (0, 0, 1)
        """
        return _value(_answer(_single.rotate_towards, self, target, max_angle, degrees=degrees))

    def swing_twist(self, axis: ArrayLike) -> tuple["Quaternion", "Quaternion"]:
        """Split the rotation into a twist about an axis, and a swing of that axis.

        Parameters
        ----------
        axis : array_like, (3,)
            The axis of the twist.

        Returns
        -------
        swing : Quaternion
            A rotation about a perpendicular to `axis`.
        twist : Quaternion
            A rotation about `axis`, such that `swing * twist` is this rotation.

        Examples
        --------
        >>> q = gq.Quaternion.from_euler("XY", [20, 50], degrees=True)
        >>> print(q.swing_twist([0, 1, 0])[1])
        50 degrees about (0, 1, 0)
        """
        swing, twist = _answer(_single.swing_twist, self, axis)
        return _value(swing), _value(twist)

    def integrate(
        self,
        angular_velocity: ArrayLike,
        dt: float,
        *,
        frame: Literal["world", "body"] = "world",
        degrees: bool = False,
    ) -> "Quaternion":
        """Advance the rotation at a constant angular velocity.

        Parameters
        ----------
        angular_velocity : array_like, (3,)
            The axis times the angle per unit of time.
        dt : float
            The time step.
        {frame}{degrees}

        Returns
        -------
        Quaternion
            The rotation after `dt`.

        Examples
        --------
        >>> print(gq.Quaternion().integrate([0, 0, 45], 2, degrees=True))
        90 degrees about (0, 0, 1)
        """
        return _value(
            _answer(_single.integrate, self, angular_velocity, dt, frame=frame, degrees=degrees)
        )

    def __add__(self, other: "Quaternion") -> "Quaternion":
        if not isinstance(other, Quaternion):
            return NotImplemented
        return _make(self.x + other.x, self.y + other.y, self.z + other.z, self.w + other.w)

    def __sub__(self, other: "Quaternion") -> "Quaternion":
        return self + -other if isinstance(other, Quaternion) else NotImplemented

    def __neg__(self) -> "Quaternion":
        return _make(-self.x, -self.y, -self.z, -self.w)

    def __mul__(self, other: "Quaternion | float") -> "Quaternion":
        if not isinstance(other, Quaternion):
            return self.__rmul__(other)
        a, b = (self.x, self.y, self.z, self.w), (other.x, other.y, other.z, other.w)
        try:
            return _make(*_single.multiply(a, b))
        except ValueError:
            return _value(_by_reference("multiply", self, other))

    def __rmul__(self, factor: float) -> "Quaternion":
        if not _is_factor(factor):
            return NotImplemented
        factor = float(factor)
        return _make(self.x * factor, self.y * factor, self.z * factor, self.w * factor)

    def __truediv__(self, other: "Quaternion | float") -> "Quaternion":
        """`a / b` is `a * b.inverse()`."""
        if isinstance(other, Quaternion):
            return self * other.inverse()
        if not _is_factor(other):
            return NotImplemented
        other = float(other)
        return _make(self.x / other, self.y / other, self.z / other, self.w / other)

    def __rtruediv__(self, factor: float) -> "Quaternion":
        return self.inverse() * factor if _is_factor(factor) else NotImplemented

    def __pow__(self, t: float) -> "Quaternion":
        return self.power(t) if _is_factor(t) else NotImplemented

    def __abs__(self) -> float:
        return self.norm()

    def __len__(self) -> int:
        return 4

    @overload
    def __getitem__(self, index: SupportsIndex) -> float: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[float, ...]: ...
    def __getitem__(self, index: SupportsIndex | slice) -> float | tuple[float, ...]:
        return (self.x, self.y, self.z, self.w)[index]

    def __iter__(self) -> Iterator[float]:
        return iter((self.x, self.y, self.z, self.w))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(tuple(self), dtype)

    def __str__(self) -> str:
        if self == Quaternion.ZERO:
            return "zero quaternion"
        axis, angle = self.to_axis_angle(degrees=True)
        text = f"{angle:.6g} degrees about ({', '.join(f'{round(a, 4) + 0:g}' for a in axis)})"
        length = f"{self.norm():.6g}"
        return text if length == "1" else f"{text}, length {length}"


_SET_X, _SET_Y, _SET_Z, _SET_W = (vars(Quaternion)[name].__set__ for name in "xyzw")


def _make(x: float, y: float, z: float, w: float) -> Quaternion:
    """`Quaternion(x, y, z, w)` for floats, in half the time of a frozen class's `__init__`."""
    if not math.isfinite(x + y + z + w):
        return Quaternion(x, y, z, w)
    q = object.__new__(Quaternion)
    _SET_X(q, x)
    _SET_Y(q, y)
    _SET_Z(q, z)
    _SET_W(q, w)
    return q


def _value(parts: _single.Parts | Floats) -> Quaternion:
    return Quaternion.from_xyzw(parts) if isinstance(parts, np.ndarray) else _make(*parts)


def _is_factor(value: object) -> bool:
    """Whether `value` is one number. A row of them must not get as far as NumPy's operators."""
    if isinstance(value, _REAL):
        return True
    if isinstance(value, np.ndarray) and value.shape[-1:] not in ((), (1,)):
        raise TypeError(
            f"a Quaternion has no product with an array of shape {value.shape}: for a vector use "
            "q.rotate(v), for a quaternion Quaternion.from_xyzw, and for many gpuquat.multiply"
        )
    return False


def _answer(formula: Callable[..., T], *arguments: object, **options: object) -> T:
    """By `formula` for ordinary arguments, and otherwise by its namesake in the reference."""
    try:
        plain = [
            (a.x, a.y, a.z, a.w) if isinstance(a, Quaternion) else _single.plain(a)
            for a in arguments
        ]
        return formula(*plain, **options)
    except _single.UNUSUAL:
        pass
    return cast(T, _by_reference(formula.__name__, *arguments, **options))


def _by_reference(name: str, *arguments: object, **options: object) -> Floats:
    result: Floats = getattr(reference, name)(*arguments, **options)
    if np.isnan(result[0] if isinstance(result, tuple) else result).any():
        raise ValueError(
            f"{name}({', '.join(map(repr, arguments))}) has no answer: an argument "
            "is zero, not finite, or a reflection"
        )
    return result


Quaternion.IDENTITY = Quaternion()
Quaternion.ZERO = Quaternion(w=0)
