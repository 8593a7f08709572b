"""The kinds of operand and option, as annotations that declare an element-wise function."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

from gpuquat._arrays import Shape, describe, flag, one_of


@dataclass(frozen=True)
class ItemKind:
    """What one item of an operand or a result is.

    `admit` is what is asked of an operand, and names a function in `kernels/answers.glsl`.
    An `angle` is in degrees if the call says so.
    """

    shapes: tuple[Shape, ...]
    admit: Literal["finite", "nonzero", "unit"] = "finite"
    angle: bool = False
    boolean: bool = False

    def item_of(self, name: str, shape: Shape, arguments: Mapping[str, object]) -> Shape:
        for item in self.shapes:
            if not item or shape[-len(item) :] == item:
                return item
        expected = " or ".join(map(describe, self.shapes))
        raise ValueError(f"{name} must have shape {expected}, got {shape}")


class _OneForEachAxis(ItemKind):
    """As many angles as `seq` has axes. A single one may go without an axis of its own."""

    def item_of(self, name: str, shape: Shape, arguments: Mapping[str, object]) -> Shape:
        count = len(str(arguments["seq"]))
        return ItemKind(((1,), ()) if count == 1 else ((count,),)).item_of(name, shape, arguments)


_SEQUENCES = {
    "".join(letters[axis] for axis in axes): (axes, letters.isupper())
    for letters in ("xyz", "XYZ")
    for count in (1, 2, 3)
    for axes in itertools.product(range(3), repeat=count)
    if all(a != b for a, b in itertools.pairwise(axes))
}

Constant: TypeAlias = bool | tuple[int, ...]


@dataclass(frozen=True)
class Option:
    """`parse` checks a value, and gives the constants that the GLSL function takes for it."""

    parse: Callable[[str, Any], tuple[Constant, ...]]


def euler_axes(name: str, seq: object, fewest: int = 3) -> tuple[tuple[int, ...], bool]:
    """The axes of a sequence such as "ZYX", and whether it is intrinsic."""
    if not isinstance(seq, str):
        raise TypeError(f"{name} must be a string such as 'ZYX', got {type(seq).__name__}")
    if seq not in _SEQUENCES or len(seq) < fewest:
        raise ValueError(
            f"{name} must be {'three' if fewest == 3 else 'one, two or three'} of 'xyz' "
            f"(extrinsic) or of 'XYZ' (intrinsic), with no axis twice in a row, got {seq!r}"
        )
    return _SEQUENCES[seq]


def euler_sequence(name: str, seq: object) -> tuple[tuple[int, ...], bool]:
    return euler_axes(name, seq, fewest=1)


def is_body_frame(name: str, frame: object) -> tuple[bool]:
    one_of(name, frame, ("world", "body"))
    return (frame == "body",)


def _degrees(name: str, value: object) -> tuple[()]:
    flag(name, value)
    return ()


def _size(name: str, value: object) -> tuple[()]:
    one_of(name, value, (3, 4))
    return ()


# Callers pass anything array-like; a formula's body sees float64 arrays, admitted and broadcast.
# One annotation has to serve both.
Given: TypeAlias = Any
Scalar: TypeAlias = Annotated[Given, ItemKind(((),))]
Angle: TypeAlias = Annotated[Given, ItemKind(((),), angle=True)]
Truth: TypeAlias = Annotated[Given, ItemKind(((),), boolean=True)]
Vector: TypeAlias = Annotated[Given, ItemKind(((3,),))]
Angles: TypeAlias = Annotated[Given, ItemKind(((3,),), angle=True)]
EulerAngles: TypeAlias = Annotated[Given, _OneForEachAxis(((3,), (2,), (1,), ()), angle=True)]
Axis: TypeAlias = Annotated[Given, ItemKind(((3,),), "unit")]
# Left at its own length: normalising would round away the plane of two nearly parallel ones.
Direction: TypeAlias = Annotated[Given, ItemKind(((3,),), "nonzero")]
Quat: TypeAlias = Annotated[Given, ItemKind(((4,),))]
NonzeroQuat: TypeAlias = Annotated[Given, ItemKind(((4,),), "nonzero")]
Rotation: TypeAlias = Annotated[Given, ItemKind(((4,),), "unit")]
SixD: TypeAlias = Annotated[Given, ItemKind(((6,),))]
Dual: TypeAlias = Annotated[Given, ItemKind(((8,),))]
NonzeroDual: TypeAlias = Annotated[Given, ItemKind(((8,),), "nonzero")]
Rigid: TypeAlias = Annotated[Given, ItemKind(((8,),), "unit")]
Matrix: TypeAlias = Annotated[Given, ItemKind(((3, 3), (4, 4)))]
Matrix4: TypeAlias = Annotated[Given, ItemKind(((4, 4),))]

Flag: TypeAlias = Annotated[bool, Option(lambda name, value: (flag(name, value),))]
EulerOrder: TypeAlias = Annotated[str, Option(euler_axes)]
EulerSequence: TypeAlias = Annotated[str, Option(euler_sequence)]
FrameName: TypeAlias = Literal["world", "body"]
Frame: TypeAlias = Annotated[FrameName, Option(is_body_frame)]
# These two act on the operands and results, outside the formula.
Degrees: TypeAlias = Annotated[bool, Option(_degrees)]
Size: TypeAlias = Annotated[Literal[3, 4], Option(_size)]
