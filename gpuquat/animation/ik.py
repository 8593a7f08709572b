"""Inverse kinematics on a device."""

from collections.abc import Mapping

import numpy as np

from gpuquat import gl
from gpuquat.animation.hierarchy import instance_steps
from gpuquat.gl import Array, Device, GpuArray, Group, Shader
from gpuquat.playback.ik_stage import chain_iterations
from gpuquat.playback.spring_layout import joint_slots
from gpuquat.rig import Pose

_MERGE = Shader("kernels/ik_merge.glsl", light=True)
# One step of one joint of a chain takes about as long as fetching this many texels.
_STEP_COST = 32


class GpuIk:
    """One kernel solves the chain, and another merges its rotations into the pose's."""

    def __init__(self, device: Device) -> None:
        self._device = device

    def solve(
        self,
        count: int,
        solver: str,
        pose: Pose[Array],
        world: Array,
        chain: tuple[int, ...],
        goals: Mapping[str, Array],
    ) -> GpuArray:
        device, joints = self._device, world.shape[1]
        inputs = {"rotations": pose.rotations, "scales": pose.scales, "world": world, **goals}
        uniforms = {"joint_count": joints, "chain": (*chain, -1, -1)[:3], **instance_steps(inputs)}
        rotated = chain[:-1] or chain
        solved = gl.empty(device, (count, len(rotated), 4))
        shader = Shader(f"kernels/ik_{solver}.glsl").where(POLE="pole" in goals)
        rows, group = count, Group()
        if solver == "chain":
            bones, iterations = len(rotated), chain_iterations(len(rotated))
            shader, rows = shader.where(BONES=bones), count * bones
            # A vertex shader stores one row, so there each joint solves the whole chain again.
            group = Group(bones, 1, _STEP_COST * bones * iterations)
            if not gl.can_run(device, group, 4):
                group = Group(cost=group.cost)
            inputs["chain_joints"] = np.array(chain)
            uniforms |= {"bone_count": bones, "iterations": iterations}
            uniforms["instance_tasks"] = bones // group.rows
        gl.run(device, shader, rows, inputs, {"solved": solved}, group, **uniforms)
        return merged_rotations(count, pose.rotations, solved, joint_slots(joints, rotated))


def merged_rotations(count: int, rotations: Array, solved: GpuArray, slots: Array) -> GpuArray:
    """A pose's rotations, with those of some joints from `solved`. See `kernels/ik_merge.glsl`."""
    merged = gl.empty(solved.device, (count, len(slots), 4))
    gl.run(
        solved.device,
        _MERGE,
        count * len(slots),
        {"rotations": rotations, "solved": solved, "slots": slots},
        {"merged": merged},
        joint_count=len(slots),
        solved_count=solved.shape[1],
        **instance_steps({"rotations": rotations}),
    )
    return merged
