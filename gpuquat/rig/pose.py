"""What goes into the animation stages, and what comes out of them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, Literal, TypeAlias

from numpy.typing import ArrayLike
from typing_extensions import TypeVar

from gpuquat._arrays import Ints

Method: TypeAlias = Literal["lbs", "dqs", "auto"]
METHODS = ("auto", "lbs", "dqs")
Clips: TypeAlias = str | int | Sequence[str | int | None] | Ints | None
# The kind of array. A plain `Pose` or `Frames` in an annotation stands for every kind.
A_co = TypeVar("A_co", covariant=True, default=Any)


@dataclass(frozen=True, eq=False)
class Layer:
    """A clip in a blend. `clip`, `time` and `weight` are scalars, or have one value per instance.

    `mask` scales the weight by joint: an array (J,), or the name of a joint (or a list of names)
    whose subtree gets 1 and the rest 0. An `additive` layer adds how far its clip has moved from
    its first frame, or with "rest" from the rest pose, on top of the other layers' blend.
    """

    clip: Clips
    time: ArrayLike = 0.0
    _: KW_ONLY
    weight: ArrayLike = 1.0
    mask: str | Sequence[str] | ArrayLike | None = None
    additive: bool | Literal["rest"] = False
    loop: bool = False


class _ArrayFields:
    """Fields are typed as arrays though they may be None: the caller knows what was asked for."""

    def __repr__(self) -> str:
        """Shapes, since the numbers would fill the screen."""
        given = {name: values for name, values in vars(self).items() if values is not None}
        listed = ", ".join(f"{name} {_describe(values)}" for name, values in given.items())
        return f"<{type(self).__name__}: {listed or 'at rest'}>"


def _describe(values: object) -> str:
    shape = getattr(values, "shape", None)
    if shape is None:
        return f"in a {type(values).__name__}"
    return f"{tuple(shape)}{' on the device' * (type(values).__name__ == 'GpuArray')}"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Pose(_ArrayFields, Generic[A_co]):
    """Joints relative to their parents, for N instances, as NumPy arrays or GpuArrays.

    In a pose that you supply, a field may be None for the rest pose's, or lack the first axis.
    """

    translations: A_co = None  # type: ignore[assignment]  # (N, J, 3)
    rotations: A_co = None  # type: ignore[assignment]  # (N, J, 4)
    scales: A_co = None  # type: ignore[assignment]  # (N, J, 3)
    morph_weights: A_co = None  # type: ignore[assignment]  # (N, M)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Frames(_ArrayFields, Generic[A_co]):
    """Posed instances or frames, in world space. What was not asked for is None."""

    joint_transforms: A_co  # (N, J, 4, 4)
    morph_weights: A_co = None  # type: ignore[assignment]  # (N, M)
    positions: A_co = None  # type: ignore[assignment]  # (N, V, 3)
    normals: A_co = None  # type: ignore[assignment]  # (N, V, 3)
    tangents: A_co = None  # type: ignore[assignment]  # (N, V, 4)
