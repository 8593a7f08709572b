"""The arguments of `skin`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpuquat._arrays import (
    Floats,
    Ints,
    Shape,
    batch_of,
    check_result_size,
    floats,
    one_of,
    real_array,
)
from gpuquat._errors import LimitError, warn
from gpuquat.rig.influences import stray_joint, tidy_influences
from gpuquat.rig.pose import METHODS

# A vertex is one loop of a shader, which llvmpipe stops after 65,535 iterations.
MAX_INFLUENCES = 4096
# Without a count of joints, any index that a shader can hold may be one.
_MOST_JOINTS = 2**31 - 1


@dataclass(frozen=True, eq=False)
class Rigging:
    """Influences from `tidy_influences`, with the checks on the transforms that pose them."""

    influences: Ints
    weights: Floats

    @cached_property
    def _highest_joint(self) -> int:
        return int(self.influences.max(initial=0))

    def result_shape(self, transforms: Shape, method: object, results: int) -> Shape:
        one_of("method", method, METHODS)
        if self._highest_joint >= (count := joint_count(transforms)):
            _check_joint_indices(self.influences, self.weights, count)
        shape = (*transforms[:-3], len(self.weights), 3)
        check_result_size(*[shape] * results)
        return shape


def joint_count(transforms: Shape) -> int:
    batch = batch_of("transforms", transforms, (4, 4))
    if not batch or batch[-1] == 0:
        raise ValueError(f"transforms must have shape (..., J, 4, 4), got {transforms}")
    return batch[-1]


def check_rigging(
    positions: Shape,
    normals: Shape | None,
    joints: object,
    weights: object,
    count: int = _MOST_JOINTS,
) -> Rigging:
    """Check a mesh on `count` joints, for both back ends."""
    if len(positions) != 2 or positions[1] != 3:
        raise ValueError(f"positions must have shape (V, 3), got {positions}")
    if normals not in (None, positions):
        raise ValueError(f"normals must have shape {positions}, got {normals}")
    indices, amounts = real_array(joints, "joints"), floats(weights, "weights")
    if indices.ndim != 2 or len(indices) != positions[0] or indices.shape[1] == 0:
        raise ValueError(f"joints must have shape ({positions[0]}, K), got {indices.shape}")
    if amounts.shape != indices.shape:
        raise ValueError(f"weights must have shape {indices.shape}, got {amounts.shape}")
    if indices.dtype.kind == "f":
        indices = np.where(amounts == 0, np.nan_to_num(indices).round(), indices)
        if (indices != indices.round()).any():
            raise ValueError("joints must be whole numbers")
    _check_joint_indices(indices, amounts, count)
    indices, amounts, unbound = tidy_influences(indices, amounts, count)
    if unbound:
        warn(f"{unbound} vertices have no weight, and are bound to their first listed joint")
    if amounts.shape[1] > MAX_INFLUENCES:
        raise LimitError(f"a vertex can have {MAX_INFLUENCES} influences, got {amounts.shape[1]}")
    return Rigging(indices, amounts)


def _check_joint_indices(indices: Ints, weights: Floats, count: int) -> None:
    if stray := stray_joint(indices, weights, count):
        why = (
            "which is not a valid index"
            if count == _MOST_JOINTS
            else f"but there are {count} joints"
        )
        raise ValueError(f"vertex {stray[0]} uses joint {stray[1]}, {why}")
