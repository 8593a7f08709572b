"""From a local pose to world transforms: forward kinematics.

Each joint walks up to its root, which for a humanoid is one short pass. A deep skeleton has anchors
every few levels: they form a smaller tree, which is solved first, and each walk stops at one. So
the work grows with the number of joints, not with their depth.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpuquat import gl
from gpuquat.animation.tables import Tables, Upload, cached_per_model
from gpuquat.gl import Array, Device, GpuArray, Group, Shader
from gpuquat.rig import Model, Pose, rig_of
from gpuquat.rig.skeleton import depths_of

# A humanoid's fingertips are less deep than this, so it needs no anchors.
_LONGEST_WALK = 16
_WALK = Shader("kernels/hierarchy.glsl", light=True)


class MatrixInputs(NamedTuple):
    """All that `kernels/local_matrix.glsl` needs."""

    defines: dict[str, int]
    inputs: dict[str, Array]
    uniforms: dict[str, int]


class Hierarchy:
    def __init__(self, model: Model, device: Device, upload: Upload) -> None:
        self._device = device
        self._joints = len(model.joint_names)
        self._tables = upload(_matrix_tables(model))
        self._levels = [upload(level) for level in _levels(model)]
        # How many morphs move joints. If any do, local matrices depend on the morph weights.
        self.joint_morphs = len(self._tables["joint_deltas"])

    def matrix_inputs(self, transforms: Array | None) -> MatrixInputs:
        defines: dict[str, int] = {
            "OFFSETS": "offsets" in self._tables,
            "INSTANCE_TRANSFORMS": transforms is not None,
        }
        if transforms is None:
            return MatrixInputs(defines, self._tables, {})
        inputs = {"instance_transforms": transforms}
        return MatrixInputs(defines, self._tables | inputs, instance_steps(inputs))

    def local_matrices(self, count: int, pose: Pose[Array], transforms: Array | None) -> GpuArray:
        defines, tables, uniforms = self.matrix_inputs(transforms)
        inputs = {name: getattr(pose, name) for name in ("translations", "rotations", "scales")}
        if self.joint_morphs:
            inputs["morph_weights"] = pose.morph_weights
        matrices = gl.empty(self._device, (count, self._joints, 3, 4))
        gl.run(
            self._device,
            Shader("kernels/pose_to_matrices.glsl").where(
                JOINT_MORPHS=self.joint_morphs, **defines
            ),
            count * self._joints,
            inputs | tables,
            {"matrices": matrices},
            Group(cost=16 + 2 * self.joint_morphs),
            joint_count=self._joints,
            **uniforms,
            **instance_steps(inputs),
        )
        return matrices

    def world(self, matrices: Array, out: Array | None = None, depth: int = 0) -> Array:
        anchors = None
        if self._levels[depth]["anchor_walks"].size:
            anchors = self.world(self._walk(matrices, depth, "anchor_walks"), None, depth + 1)
        return self._walk(matrices, depth, "walks", anchors, out)

    def _walk(
        self,
        matrices: Array,
        depth: int,
        which: str,
        anchors: Array | None = None,
        products: Array | None = None,
    ) -> Array:
        level, (count, matrix_count, _, _) = self._levels[depth], matrices.shape
        walks, last = level[which], depth == 0 and which == "walks"
        inputs = {"matrices": matrices, "next_joints": level["next_joints"], "walks": walks}
        if products is None:
            products = gl.empty(self._device, (count, len(walks), 4 if last else 3, 4))
        gl.run(
            self._device,
            _WALK.where(ANCHORED=anchors is not None, SQUARE=last),
            count * len(walks),
            inputs if anchors is None else inputs | {"anchors": anchors},
            {"products": products},
            matrix_count=matrix_count,
            walk_count=len(walks),
            anchor_count=len(level["anchor_walks"]),
        )
        return products


def instance_steps(inputs: Mapping[str, Array]) -> dict[str, int]:
    """The uniforms of `kernels/instances.glsl`: 0 for an input that all instances share, else 1."""
    return {f"{name}_step": int(len(array) > 1) for name, array in inputs.items()}


@cached_per_model
def _matrix_tables(model: Model) -> Tables:
    rig = rig_of(model)
    parents, offsets = rig.skeleton.parents, rig.skeleton.offsets
    deltas = np.zeros((0, len(parents), 3))
    if rig.correctives and rig.correctives.joint_shifts.size:
        deltas = rig.correctives.joint_shifts
    tables = {
        "parents": parents,
        "joint_deltas": deltas - deltas[:, parents] * (parents >= 0)[:, None],
    }
    return tables if (offsets == np.eye(4)).all() else tables | {"offsets": offsets}


@cached_per_model
def _levels(model: Model) -> list[Tables]:
    """The tables of each pass. A walk is a starting joint, and the anchor above it or -1."""
    levels: list[Tables] = []
    parents = rig_of(model).skeleton.parents
    while not levels or len(parents):
        joints = np.arange(len(parents))
        is_anchor = (depths_of(parents) % _LONGEST_WALK == _LONGEST_WALK - 1) & np.isin(
            joints, parents
        )
        numbers = np.cumsum(is_anchor) - 1
        above = np.full(len(parents), -1)
        for joint, parent in enumerate(parents.tolist()):
            if parent >= 0:
                above[joint] = numbers[parent] if is_anchor[parent] else above[parent]
        walks = np.stack([joints, above], axis=1)
        next_joints = np.where((parents < 0) | is_anchor[parents], -1, parents)
        levels.append(
            {"next_joints": next_joints, "walks": walks, "anchor_walks": walks[is_anchor]}
        )
        parents = above[is_anchor]
    return levels
