"""A model less its clips."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gpuquat._arrays import Ints
from gpuquat.rig.correctives import Correctives
from gpuquat.rig.dynamics import Dynamics
from gpuquat.rig.mesh import Mesh
from gpuquat.rig.origin import Origin
from gpuquat.rig.skeleton import Skeleton
from gpuquat.rig.surface import Surface


@dataclass(frozen=True, eq=False)
class RigData:
    """Models that differ only in their clips share one, and all that is derived from it."""

    skeleton: Skeleton
    meshes: tuple[Mesh, ...] = ()
    # The file's own table of joints, by the bone names of VRM 1.0, such as "leftUpperArm".
    humanoid: tuple[tuple[str, int], ...] = ()
    # The axis that points up, where the format says so. Arrays stay in their own axes.
    up: tuple[float, float, float] | None = None
    # Each joint's channels as its BVH file listed them, such as ("Xposition", "Zrotation").
    bvh_channels: tuple[tuple[str, ...], ...] = ()
    # A VRM animation's nodes that are no part of the body: an expression's name or "lookAt", and
    # the joint whose keys drive it.
    controls: tuple[tuple[str, int], ...] = ()
    correctives: Correctives | None = None
    dynamics: Dynamics = field(default_factory=Dynamics)
    origin: Origin = field(default_factory=Origin)

    @cached_property
    def surface(self) -> Surface:
        return Surface.of(self.meshes)

    @cached_property
    def morph_joints(self) -> Ints:
        """For each morph weight, the joint that carries most of what it moves."""
        joints = np.zeros(max((mesh.morphs.stop for mesh in self.meshes), default=0), np.int64)
        surface = self.surface
        for mesh, primitive, vertices in surface.parts:
            if primitive.morph_positions is not None and len(primitive.positions):
                carriers = surface.palette_joints[surface.influences[vertices, 0]]
                for morph, moved in zip(
                    mesh.morphs, abs(primitive.morph_positions).sum(axis=2) > 0, strict=True
                ):
                    if moved.any():
                        joints[morph] = np.bincount(carriers[moved]).argmax()
        return joints
