"""What goes into the animation stages, and what comes out of them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from gpuquat._arrays import Ints

Method: TypeAlias = Literal["lbs", "dqs"]
METHODS = ("lbs", "dqs")
Clips: TypeAlias = str | int | Sequence[str | int | None] | Ints | None


@dataclass(frozen=True, eq=False)
class Layer:
    """A clip's part in a blend. `clip`, `time` and `weight` are one value, or one an instance.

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


@dataclass(frozen=True, eq=False, kw_only=True)
class Pose:
    """Joints relative to their parents, for N instances, as NumPy arrays or GpuArrays.

    In a pose that you supply, a field may be None for the rest pose's, or lack the first axis.
    """

    translations: Any = None  # (N, J, 3)
    rotations: Any = None  # (N, J, 4)
    scales: Any = None  # (N, J, 3)
    morph_weights: Any = None  # (N, M)


@dataclass(frozen=True, eq=False, kw_only=True)
class Frames:
    """Posed instances or frames, in world space. What was not asked for is None."""

    joint_transforms: Any  # (N, J, 4, 4)
    morph_weights: Any = None  # (N, M)
    positions: Any = None  # (N, V, 3)
    normals: Any = None  # (N, V, 3)
