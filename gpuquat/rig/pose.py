"""What goes into the animation stages, and what comes out of them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, Literal, TypeAlias

from numpy.typing import ArrayLike
from typing_extensions import TypeVar

from gpuquat._arrays import Ints
from gpuquat._docs import documented

Method: TypeAlias = Literal["lbs", "dqs", "auto"]
METHODS = ("auto", "lbs", "dqs")
Clips: TypeAlias = str | int | Sequence[str | int | None] | Ints | None
# The kind of array. A plain `Pose` or `Frames` in an annotation stands for every kind.
A_co = TypeVar("A_co", covariant=True, default=Any)


@documented
@dataclass(frozen=True, eq=False)
class Layer:
    """One clip in a blend, with its time and weight.

    `clip`, `time` and `weight` are each a scalar, or an array with one value per instance.

    Parameters
    ----------
    clip : str, int, None or a sequence of them
        The clip's name or index, or None for the rest pose.
    time : array_like, (N,), optional
        The time in seconds.
    weight : array_like, (N,), optional
        How much the layer counts. It must not be negative.
    mask : str, sequence of str or array_like, optional
        A factor on the weight for each joint, as an array (J,). Names of joints give 1 to those
        joints and all under them, and 0 to the rest.
    additive : bool or "rest", optional
        If True, the layer adds how far its clip has moved from its first frame, on top of the blend
        of the other layers. With "rest", that is measured from the rest pose.
    loop : bool, optional
        If True, the clip repeats. By default, times outside the clip are clamped to it.

    Examples
    --------
    >>> animator = gq.Animator(gq.demo_character(low_poly=True))
    >>> layers = [gq.Layer("Walk", 0.3), gq.Layer("Wave", 0.3, weight=9, mask="RightArm")]
    >>> frames = animator.blend(layers)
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


@documented
@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Pose(_ArrayFields, Generic[A_co]):
    """A local pose: each joint relative to its parent, for N instances.

    A field is a NumPy array or a `GpuArray`. In a pose that you make, a field that is left out is
    the model's rest pose, and one without the first axis serves all instances.

    Parameters
    ----------
    translations : array_like, (N, J, 3), optional
        The joints' positions in their parents' axes.
    rotations : array_like, (N, J, 4), optional
        Quaternions, as (x, y, z, w).
    scales : array_like, (N, J, 3), optional
        The factors along each joint's own axes.
    morph_weights : array_like, (N, M), optional
        The weights of the morph targets.

    Examples
    --------
    >>> gq.Pose(rotations=gq.identity((2, 18)))
    <Pose: rotations (2, 18, 4)>
    """

    translations: A_co = None  # type: ignore[assignment]  # (N, J, 3)
    rotations: A_co = None  # type: ignore[assignment]  # (N, J, 4)
    scales: A_co = None  # type: ignore[assignment]  # (N, J, 3)
    morph_weights: A_co = None  # type: ignore[assignment]  # (N, M)


@documented
@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Frames(_ArrayFields, Generic[A_co]):
    """N posed frames or instances, in world space.

    A field is a NumPy array or a `GpuArray`, or None if it was not asked for.

    Parameters
    ----------
    joint_transforms : array, (N, J, 4, 4)
        The joints' world transforms, in the order of `Model.joint_names`.
    morph_weights : array, (N, M), optional
        The weights of the morph targets, in the order of `Model.morph_names`.
    positions : array, (N, V, 3), optional
        The skinned vertices.
    normals : array, (N, V, 3), optional
        Their unit normals.
    tangents : array, (N, V, 4), optional
        Their unit tangents, as in glTF: the bitangent is ``cross(normal, xyz) * w``.

    Examples
    --------
    >>> frames = gq.animate(gq.demo_character(low_poly=True), "Walk", [0.0, 0.5])
    >>> frames.joint_transforms.shape, frames.normals
    ((2, 18, 4, 4), None)
    """

    joint_transforms: A_co  # (N, J, 4, 4)
    morph_weights: A_co = None  # type: ignore[assignment]  # (N, M)
    positions: A_co = None  # type: ignore[assignment]  # (N, V, 3)
    normals: A_co = None  # type: ignore[assignment]  # (N, V, 3)
    tangents: A_co = None  # type: ignore[assignment]  # (N, V, 4)
