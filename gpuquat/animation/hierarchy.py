"""Posing: from a local pose to world transforms.

Each joint walks up to its root, which for a humanoid is one short pass. A deep skeleton has anchors
every few levels: they form a smaller tree, which is solved first, and each walk stops at one. So
the work grows with the number of joints, not with their depth.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpuquat import gl
from gpuquat.animation.tables import Place, Tables, once_a_model
from gpuquat.gl import Array, Device, GpuArray, Group, Shader
from gpuquat.rig import Model, Pose, rig_of
from gpuquat.rig.skeleton import depths_of

_LONGEST_WALK = 16
_WALK = Shader("kernels/hierarchy.glsl", light=True)


class Linking(NamedTuple):
    """All that `kernels/link.glsl` needs."""

    defines: dict[str, int]
    inputs: dict[str, Array]
    uniforms: dict[str, int]


class Hierarchy:
    def __init__(self, model: Model, device: Device, place: Place) -> None:
        self._device = device
        self._joints = len(model.joint_names)
        self._tables = place(_link_tables(model))
        self._levels = [place(level) for level in _levels(model)]
        # The morphs that move joints. With any, the links wait for the weights.
        self.shifts = len(self._tables["shifts"])

    def linking(self, transforms: Array | None) -> Linking:
        defines: dict[str, int] = {
            "OFFSETS": "offsets" in self._tables,
            "PLACED": transforms is not None,
        }
        if transforms is None:
            return Linking(defines, self._tables, {})
        placed = {"placements": transforms}
        return Linking(defines, self._tables | placed, instance_steps(placed))

    def links(self, count: int, pose: Pose[Array], transforms: Array | None) -> GpuArray:
        defines, tables, uniforms = self.linking(transforms)
        inputs = {name: getattr(pose, name) for name in ("translations", "rotations", "scales")}
        if self.shifts:
            inputs["morph_weights"] = pose.morph_weights
        links = gl.empty(self._device, (count, self._joints, 3, 4))
        gl.run(
            self._device,
            Shader("kernels/links.glsl").where(SHIFTS=self.shifts, **defines),
            count * self._joints,
            inputs | tables,
            {"links": links},
            Group(cost=16 + 2 * self.shifts),
            joint_count=self._joints,
            **uniforms,
            **instance_steps(inputs),
        )
        return links

    def world(self, links: GpuArray, depth: int = 0) -> GpuArray:
        anchors = None
        if self._levels[depth]["anchor_walks"].size:
            anchors = self.world(self._walk(links, depth, "anchor_walks", None), depth + 1)
        return self._walk(links, depth, "walks", anchors)

    def _walk(self, links: GpuArray, depth: int, which: str, anchors: GpuArray | None) -> GpuArray:
        level, (count, link_count, _, _) = self._levels[depth], links.shape
        walks, last = level[which], depth == 0 and which == "walks"
        inputs = {"links": links, "next_joints": level["next_joints"], "walks": walks}
        products = gl.empty(self._device, (count, len(walks), 4 if last else 3, 4))
        gl.run(
            self._device,
            _WALK.where(ANCHORED=anchors is not None, SQUARE=last),
            count * len(walks),
            inputs if anchors is None else inputs | {"anchors": anchors},
            {"products": products},
            link_count=link_count,
            walk_count=len(walks),
            anchor_count=len(level["anchor_walks"]),
        )
        return products


def instance_steps(inputs: Mapping[str, Array]) -> dict[str, int]:
    """The uniforms of `kernels/instances.glsl`: 0 for an input that all instances share, else 1."""
    return {f"{name}_step": int(len(array) > 1) for name, array in inputs.items()}


@once_a_model
def _link_tables(model: Model) -> Tables:
    rig = rig_of(model)
    parents, offsets = rig.skeleton.parents, rig.skeleton.offsets
    shifts = np.zeros((0, len(parents), 3))
    if rig.correctives and rig.correctives.joint_shifts.size:
        shifts = rig.correctives.joint_shifts
    tables = {"parents": parents, "shifts": shifts - shifts[:, parents] * (parents >= 0)[:, None]}
    return tables if (offsets == np.eye(4)).all() else tables | {"offsets": offsets}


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
