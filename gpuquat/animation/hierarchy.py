"""From a local pose to world transforms: forward kinematics.

Each joint walks down from its root, which for a humanoid is one short pass. A deep skeleton has
anchors every few levels: they form a smaller tree, which is solved first, and each walk starts at
one. So the work grows with the number of joints, not with their depth.

That keeps a card busy with a single character. A software renderer gains more by fetching less, so
it sweeps each instance from the roots down, in the kernel that makes local matrices.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpuquat import gl
from gpuquat._arrays import Ints
from gpuquat.animation.tables import Tables, Upload
from gpuquat.gl import Array, Device, Group, Shader
from gpuquat.gl.traits import MAX_ITERATIONS
from gpuquat.playback.caching import cached_per_model
from gpuquat.rig import Model, Pose, rig_of
from gpuquat.rig.skeleton import depths_of

# A humanoid's fingertips are less deep than this, so it needs no anchors.
_LONGEST_WALK = 16
_WALK = Shader("kernels/hierarchy.glsl", light=True)


class PoseSource(NamedTuple):
    """A kernel that ends in `kernels/local_matrix.glsl`, and what it reads before that."""

    shader: Shader
    inputs: dict[str, Array]
    uniforms: dict[str, int]
    cost: int  # For one joint, the most texels that it fetches, or times that it loops.


class Hierarchy:
    def __init__(self, model: Model, device: Device, upload: Upload) -> None:
        self._device = device
        self._joints = len(model.joint_names)
        self._tables = upload(_matrix_tables(model))
        self._levels = [upload(level) for level in _levels(model)]
        self._sweep = functools.cache(lambda: upload({"sweep": _sweep(model)}))
        self._slots = functools.cache(lambda: int(_sweep(model)[:, 2].max(initial=0)) + 1)
        # How many morphs move joints. If any do, local matrices depend on the morph weights.
        self.joint_morphs = len(self._tables["joint_deltas"])

    def source_of(self, pose: Pose[Array]) -> PoseSource:
        inputs = {name: getattr(pose, name) for name in ("translations", "rotations", "scales")}
        if self.joint_morphs:
            inputs["morph_weights"] = pose.morph_weights
        shader = Shader("kernels/pose_to_matrices.glsl").where(JOINT_MORPHS=self.joint_morphs)
        return PoseSource(shader, inputs, instance_steps(inputs), 16 + 2 * self.joint_morphs)

    def world(
        self, count: int, source: PoseSource, transforms: Array | None, out: Array | None
    ) -> Array:
        """The world transforms (N, J, 4, 4) of `count` instances."""
        device, joints = self._device, self._joints
        placements = {} if transforms is None else {"instance_transforms": transforms}
        inputs = source.inputs | self._tables | placements
        uniforms = {"joint_count": joints, **source.uniforms, **instance_steps(placements)}
        shader = source.shader.where(
            OFFSETS="offsets" in self._tables, INSTANCE_TRANSFORMS=bool(placements)
        )
        if out is None:
            out = gl.empty(device, (count, joints, 4, 4))
        whole = Group(rows=joints, cost=joints * source.cost)
        if (
            device.is_software
            and joints
            and whole.cost < MAX_ITERATIONS
            and gl.can_run(device, whole, 16)
        ):
            shader, inputs = shader.where(SWEEP=True, SLOTS=self._slots()), inputs | self._sweep()
            gl.run(device, shader, count * joints, inputs, {"world": out}, whole, **uniforms)
            return out
        matrices = gl.empty(device, (count, joints, 3, 4))
        shader, group = shader.where(SWEEP=False), Group(cost=source.cost)
        gl.run(device, shader, count * joints, inputs, {"matrices": matrices}, group, **uniforms)
        return self._solve(matrices, 0, out)

    def _solve(self, matrices: Array, depth: int, out: Array | None = None) -> Array:
        anchors = None
        if self._levels[depth]["anchor_walks"].size:
            anchors = self._solve(self._walk(matrices, depth, "anchor_walks"), depth + 1)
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
        inputs = {"matrices": matrices, "paths": level["paths"], "walks": walks}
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
    """The tables of each pass. The shader says what they hold."""
    levels: list[Tables] = []
    parents = rig_of(model).skeleton.parents
    while not levels or len(parents):
        joints = np.arange(len(parents))
        is_anchor = (depths_of(parents) % _LONGEST_WALK == _LONGEST_WALK - 1) & np.isin(
            joints, parents
        )
        numbers = np.cumsum(is_anchor) - 1
        above, paths = np.full(len(parents), -1), [[joint] for joint in joints.tolist()]
        for joint, parent in enumerate(parents.tolist()):
            if parent >= 0 and is_anchor[parent]:
                above[joint] = numbers[parent]
            elif parent >= 0:
                above[joint], paths[joint] = above[parent], [*paths[parent], joint]
        edges = np.cumsum([0, *map(len, paths)])
        walks = np.stack([edges[:-1], edges[1:] - 1, above, 0 * above], axis=1)
        listed = np.array([joint for path in paths for joint in path], np.int32)
        levels.append({"paths": listed, "walks": walks, "anchor_walks": walks[is_anchor]})
        parents = above[is_anchor]
    return levels


@cached_per_model
def _sweep(model: Model) -> Ints:
    """Depth first, and each joint's largest branch last, which may take over its parent's slot.

    So no more slots are needed than the logarithm of the number of joints.
    """
    parents = rig_of(model).skeleton.parents.tolist()
    sizes = [1] * (len(parents) + 1)  # The last is for -1, the parent of the roots.
    children: list[list[int]] = [[] for _ in sizes]
    for joint in reversed(range(len(parents))):
        sizes[parents[joint]] += sizes[joint]
        children[parents[joint]].append(joint)
    rows, waiting = [], [(root, -1, 0) for root in children[-1]]
    while waiting:
        joint, parent_slot, slot = waiting.pop()
        branches = sorted(children[joint], key=sizes.__getitem__, reverse=True)
        rows.append((joint, parent_slot, slot if branches else -1, 0))
        waiting += [(child, slot, slot + (n > 0)) for n, child in enumerate(branches)]
    return np.array(rows)
