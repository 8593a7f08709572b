"""`out=`: writing frames into the arrays of earlier ones.

A pose, or any other array that only passes between stages, needs none of this: the device reuses
the buffer of a dropped array unless the caller has taken its `.buffer`.
"""

from collections.abc import Mapping
from typing import cast

from gpuquat._arrays import Shape
from gpuquat.playback.stages import A, Stages
from gpuquat.rig import Frames


def checked_array(stages: Stages[A], out: object, shape: Shape, name: str = "out") -> A:
    """The caller's array for a result of `shape`."""
    if not hasattr(out, "shape"):
        raise TypeError(f"{name} must be an array of shape {shape}, got {type(out).__name__}")
    if out.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {out.shape}")
    stages.check_writable(cast(A, out))
    return cast(A, out)


def checked_fields(stages: Stages[A], out: object, shapes: Mapping[str, Shape]) -> dict[str, A]:
    """The arrays of `out`, which must have the fields in `shapes` and no others.

    A field that was not asked for is refused, because it would keep the last frame's values.
    """
    if not isinstance(out, Frames):
        raise TypeError(f"out must be a gpuquat.Frames, got {type(out).__name__}")
    fields = {name: array for name, array in vars(out).items() if array is not None}
    if 0 in shapes["morph_weights"]:  # A model with no morph targets has nothing to write.
        shapes = {name: shape for name, shape in shapes.items() if name != "morph_weights"}
        fields.pop("morph_weights", None)
    if extra := sorted(fields.keys() - shapes.keys()):
        raise ValueError(f"out has {' and '.join(extra)}, which this call does not ask for")
    if missing := sorted(shapes.keys() - fields.keys()):
        raise ValueError(f"out has no {' or '.join(missing)}, which this call gives")
    if len(set(map(id, fields.values()))) < len(fields):
        raise ValueError("out must hold a different array in each field")
    return {n: checked_array(stages, fields[n], shape, f"out.{n}") for n, shape in shapes.items()}


def delivered(stages: Stages[A], result: Frames[A], out: Frames[A] | None) -> Frames[A]:
    """`result`, or else `out` with all that is not yet in its arrays copied to them."""
    if out is None:
        return result
    for name, array in vars(result).items():
        target = getattr(out, name)
        if array is not target and target is not None and target.size:
            stages.copy(array, target)
    return out
