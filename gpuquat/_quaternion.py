"""A single quaternion as a value, for game code."""

import math
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gpuquat import reference
from gpuquat._arrays import Floats, floats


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
        for name in "xyzw":
            value = getattr(self, name)
            if not isinstance(value, numbers.Real):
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
        return Quaternion(*array)

    @staticmethod
    def from_wxyz(wxyz: ArrayLike) -> "Quaternion":
        return _one(reference.from_wxyz, wxyz)

    @staticmethod
    def from_axis_angle(axis: ArrayLike, angle: float, *, degrees: bool = False) -> "Quaternion":
        return _one(reference.from_axis_angle, axis, angle, degrees=degrees)

    @staticmethod
    def from_rotvec(rotvec: ArrayLike, *, degrees: bool = False) -> "Quaternion":
        return _one(reference.from_rotvec, rotvec, degrees=degrees)

    @staticmethod
    def from_matrix(matrix: ArrayLike) -> "Quaternion":
        return _one(reference.from_matrix, matrix)

    @staticmethod
    def from_6d(columns: ArrayLike) -> "Quaternion":
        return _one(reference.from_6d, columns)

    @staticmethod
    def from_euler(seq: str, angles: ArrayLike, *, degrees: bool = False) -> "Quaternion":
        return _one(reference.from_euler, seq, angles, degrees=degrees)

    @staticmethod
    def from_two_vectors(a: ArrayLike, b: ArrayLike) -> "Quaternion":
        return _one(reference.from_two_vectors, a, b)

    @staticmethod
    def look_at(direction: ArrayLike, up: ArrayLike = (0, 1, 0)) -> "Quaternion":
        return _one(reference.look_at, direction, up)

    def to_wxyz(self) -> Floats:
        return _array(reference.to_wxyz, self)

    def to_axis_angle(self, *, degrees: bool = False) -> tuple[Floats, float]:
        axis, angle = _answer(reference.to_axis_angle, self, degrees=degrees)
        return axis, float(angle)

    def to_rotvec(self, *, degrees: bool = False) -> Floats:
        return _array(reference.to_rotvec, self, degrees=degrees)

    def to_matrix(self, *, size: Literal[3, 4] = 3) -> Floats:
        return _array(reference.to_matrix, self, size=size)

    def to_6d(self) -> Floats:
        return _array(reference.to_6d, self)

    def to_euler(self, seq: str, *, degrees: bool = False) -> Floats:
        return _array(reference.to_euler, seq, self, degrees=degrees)

    def conjugate(self) -> "Quaternion":
        return _one(reference.conjugate, self)

    def inverse(self) -> "Quaternion":
        return _one(reference.inverse, self)

    def norm(self) -> float:
        return float(_answer(reference.norm, self))

    def normalize(self) -> "Quaternion":
        return _one(reference.normalize, self)

    def dot(self, other: ArrayLike) -> float:
        return float(_answer(reference.dot, self, other))

    def difference(self, other: ArrayLike) -> "Quaternion":
        return _one(reference.difference, self, other)

    def exp(self) -> "Quaternion":
        return _one(reference.exp, self)

    def log(self) -> "Quaternion":
        return _one(reference.log, self)

    def power(self, t: float) -> "Quaternion":
        return _one(reference.power, self, t)

    def rotate(self, v: ArrayLike, *, origin: ArrayLike | None = None) -> Floats:
        return _array(reference.rotate, self, v, origin=origin)

    def angle_between(self, other: ArrayLike, *, degrees: bool = False) -> float:
        return float(_answer(reference.angle_between, self, other, degrees=degrees))

    def isclose(
        self, other: ArrayLike, *, atol: float | None = None, degrees: bool = False
    ) -> bool:
        return bool(reference.isclose(self, other, atol=atol, degrees=degrees))

    def slerp(self, other: ArrayLike, t: float, *, shortest: bool = True) -> "Quaternion":
        return _one(reference.slerp, self, other, t, shortest=shortest)

    def nlerp(self, other: ArrayLike, t: float, *, shortest: bool = True) -> "Quaternion":
        return _one(reference.nlerp, self, other, t, shortest=shortest)

    def rotate_towards(
        self, target: ArrayLike, max_angle: float, *, degrees: bool = False
    ) -> "Quaternion":
        return _one(reference.rotate_towards, self, target, max_angle, degrees=degrees)

    def swing_twist(self, axis: ArrayLike) -> tuple["Quaternion", "Quaternion"]:
        swing, twist = _answer(reference.swing_twist, self, axis)
        return Quaternion.from_xyzw(swing), Quaternion.from_xyzw(twist)

    def integrate(
        self,
        angular_velocity: ArrayLike,
        dt: float,
        *,
        frame: Literal["world", "body"] = "world",
        degrees: bool = False,
    ) -> "Quaternion":
        return _one(reference.integrate, self, angular_velocity, dt, frame=frame, degrees=degrees)

    def __add__(self, other: "Quaternion") -> "Quaternion":
        if not isinstance(other, Quaternion):
            return NotImplemented
        return Quaternion(*(a + b for a, b in zip(self, other, strict=True)))

    def __sub__(self, other: "Quaternion") -> "Quaternion":
        return self + -other if isinstance(other, Quaternion) else NotImplemented

    def __neg__(self) -> "Quaternion":
        return self * -1

    def __mul__(self, other: "Quaternion | float") -> "Quaternion":
        if isinstance(other, Quaternion):
            return _one(reference.multiply, self, other)
        return self.__rmul__(other)

    def __rmul__(self, factor: float) -> "Quaternion":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        return Quaternion(*(float(factor) * part for part in self))

    def __truediv__(self, divisor: float) -> "Quaternion":
        return self.__rmul__(1 / divisor)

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


def _answer(function: Callable[..., Any], *arguments: object, **options: object) -> Any:
    result = function(*arguments, **options)
    if np.isnan(result[0] if isinstance(result, tuple) else result).any():
        raise ValueError(
            f"{function.__name__}({', '.join(map(repr, arguments))}) has no answer: an argument "
            "is zero, not finite, or a reflection"
        )
    return result


def _array(function: Callable[..., Any], *arguments: object, **options: object) -> Floats:
    return np.asarray(_answer(function, *arguments, **options))


def _one(function: Callable[..., Any], *arguments: object, **options: object) -> Quaternion:
    return Quaternion.from_xyzw(_answer(function, *arguments, **options))


Quaternion.IDENTITY = Quaternion()
Quaternion.ZERO = Quaternion(w=0)
