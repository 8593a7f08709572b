"""Posing: from a local pose to world transforms.

Each joint walks up to its root, which for a humanoid is one short pass. A deep skeleton has anchors
every few levels: they form a smaller tree, which is solved first, and each walk stops at one. So
the work grows with the number of joints, not with their depth.
"""

import numpy as np

from gpuquat import gl
from gpuquat.animation.tables import Place, Tables, once_a_model
from gpuquat.gl import Array, Device, GpuArray, Shader
from gpuquat.rig import Model, Pose, rig_of
from gpuquat.rig.skeleton import depths_of

_LONGEST_WALK = 16


class Hierarchy:
    def __init__(self, model: Model, device: Device, place: Place) -> None:
        self._device = device
        self._joints = len(model.joint_names)
        skeleton = rig_of(model).skeleton
        self._tables = place({"offsets": skeleton.offsets, "parents": skeleton.parents})
        self._levels = [place(level) for level in _levels(model)]

    def world(self, count: int, pose: Pose, transforms: Array | None) -> GpuArray:
        inputs = {
            "translations": pose.translations,
            "rotations": pose.rotations,
            "scales": pose.scales,
        }
        if transforms is not None:
            inputs["placements"] = transforms
        links = gl.empty(self._device, (count, self._joints, 4, 4))
        gl.run(
            self._device,
            Shader("kernels/links.glsl").where(PLACED=transforms is not None),
            count * self._joints,
            inputs | self._tables,
            {"links": links},
            joint_count=self._joints,
            **instance_steps(inputs),
        )
        return self._accumulate(links, 0)

    def _accumulate(self, links: GpuArray, depth: int) -> GpuArray:
        anchors = None
        if len(self._levels[depth]["anchor_walks"]):
            anchors = self._accumulate(self._walk(links, depth, "anchor_walks", None), depth + 1)
        return self._walk(links, depth, "walks", anchors)

    def _walk(self, links: GpuArray, depth: int, which: str, anchors: GpuArray | None) -> GpuArray:
        level = self._levels[depth]
        inputs = {"links": links, "next_joints": level["next_joints"], "walks": level[which]}
        products = gl.empty(self._device, (len(links), len(level[which]), 4, 4))
        gl.run(
            self._device,
            Shader("kernels/hierarchy.glsl").where(ANCHORED=anchors is not None),
            products.size // 16,
            inputs if anchors is None else inputs | {"anchors": anchors},
            {"products": products},
            link_count=links.shape[1],
            walk_count=len(level[which]),
            anchor_count=len(level["anchor_walks"]),
        )
        return products


def instance_steps(inputs: dict[str, Array]) -> dict[str, int]:
    """The uniforms of `kernels/instances.glsl`: 0 for an input that all instances share, else 1."""
    return {f"{name}_step": int(len(array) > 1) for name, array in inputs.items()}


@once_a_model
def _levels(model: Model) -> list[Tables]:
    """A walk is where it starts, and the anchor above its end or -1."""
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
