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

T = TypeVar("T")
_REAL = float, int, numbers.Real  # The abstract class alone is slow to ask.


@dataclass(frozen=True, slots=True)
class Quaternion:
    """An immutable (x, y, z, w) in float64, which every array function also accepts.

    Its methods are the functions of `gpuquat.reference` of the same names, and use no GL. Where
    those would give NaN, these raise `ValueError`. `==` compares components; `isclose` compares
    rotations.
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
        array = floats(xyzw, "xyzw")
        if array.shape != (4,):
            raise ValueError(f"expected one quaternion, of shape (4,), got {array.shape}")
        return Quaternion(*array.tolist())

    @staticmethod
    def from_wxyz(wxyz: ArrayLike) -> "Quaternion":
        return _value(_answer(_single.from_wxyz, wxyz))

    @staticmethod
    def from_axis_angle(axis: ArrayLike, angle: float, *, degrees: bool = False) -> "Quaternion":
        return _value(_answer(_single.from_axis_angle, axis, angle, degrees=degrees))

    @staticmethod
    def from_rotvec(rotvec: ArrayLike, *, degrees: bool = False) -> "Quaternion":
        return _value(_answer(_single.from_rotvec, rotvec, degrees=degrees))

    @staticmethod
    def from_mrp(p: ArrayLike) -> "Quaternion":
        return _value(_answer(_single.from_mrp, p))

    @staticmethod
    def from_matrix(matrix: ArrayLike) -> "Quaternion":
        return _value(_answer(_single.from_matrix, matrix))

    @staticmethod
    def from_6d(columns: ArrayLike) -> "Quaternion":
        return _value(_answer(_single.from_6d, columns))

    @staticmethod
    def from_euler(seq: str, angles: ArrayLike, *, degrees: bool = False) -> "Quaternion":
        return _value(_answer(_single.from_euler, seq, angles, degrees=degrees))

    @staticmethod
    def from_two_vectors(a: ArrayLike, b: ArrayLike) -> "Quaternion":
        return _value(_answer(_single.from_two_vectors, a, b))

    @staticmethod
    def look_at(direction: ArrayLike, up: ArrayLike | str = (0, 1, 0)) -> "Quaternion":
        return _value(_answer(_single.look_at, direction, up))

    def to_wxyz(self) -> Floats:
        return np.asarray(_answer(_single.to_wxyz, self))

    def to_axis_angle(self, *, degrees: bool = False) -> tuple[Floats, float]:
        axis, angle = _answer(_single.to_axis_angle, self, degrees=degrees)
        return np.array(axis), float(angle)

    def to_rotvec(self, *, degrees: bool = False) -> Floats:
        return np.asarray(_answer(_single.to_rotvec, self, degrees=degrees))

    def to_mrp(self) -> Floats:
        return np.asarray(_answer(_single.to_mrp, self))

    def to_matrix(self, *, size: Literal[3, 4] = 3) -> Floats:
        return np.asarray(_answer(_single.to_matrix, self, size=size))

    def to_6d(self) -> Floats:
        return np.asarray(_answer(_single.to_6d, self))

    def to_euler(self, seq: str, *, degrees: bool = False) -> Floats:
        return np.asarray(_answer(_single.to_euler, seq, self, degrees=degrees))

    def conjugate(self) -> "Quaternion":
        return _value(_answer(_single.conjugate, self))

    def inverse(self) -> "Quaternion":
        return _value(_answer(_single.inverse, self))

    def norm(self) -> float:
        return float(_answer(_single.norm, self))

    def normalize(self) -> "Quaternion":
        return _value(_answer(_single.normalize, self))

    def canonical(self) -> "Quaternion":
        return _value(_answer(_single.canonical, self))

    def dot(self, other: ArrayLike) -> float:
        return float(_answer(_single.dot, self, other))

    def difference(self, other: ArrayLike) -> "Quaternion":
        return _value(_answer(_single.difference, self, other))

    def exp(self) -> "Quaternion":
        return _value(_answer(_single.exp, self))

    def log(self) -> "Quaternion":
        return _value(_answer(_single.log, self))

    def power(self, t: float, *, shortest: bool = False) -> "Quaternion":
        return _value(_answer(_single.power, self, t, shortest=shortest))

    def rotate(self, v: ArrayLike, *, origin: ArrayLike | None = None) -> Floats:
        return np.asarray(_answer(_single.rotate, self, v, origin=origin))

    def angle_between(self, other: ArrayLike, *, degrees: bool = False) -> float:
        return float(_answer(_single.angle_between, self, other, degrees=degrees))

    def isclose(
        self, other: ArrayLike, *, atol: float | None = None, degrees: bool = False
    ) -> bool:
        return bool(_answer(_single.isclose, self, other, atol=atol, degrees=degrees))

    def slerp(self, other: ArrayLike, t: float, *, shortest: bool = True) -> "Quaternion":
        return _value(_answer(_single.slerp, self, other, t, shortest=shortest))

    def nlerp(self, other: ArrayLike, t: float, *, shortest: bool = True) -> "Quaternion":
        return _value(_answer(_single.nlerp, self, other, t, shortest=shortest))

    def rotate_towards(
        self, target: ArrayLike, max_angle: float, *, degrees: bool = False
    ) -> "Quaternion":
        return _value(_answer(_single.rotate_towards, self, target, max_angle, degrees=degrees))

    def swing_twist(self, axis: ArrayLike) -> tuple["Quaternion", "Quaternion"]:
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
