"""Inverse kinematics on a device."""

from collections.abc import Mapping

from gpuquat import gl
from gpuquat.animation.hierarchy import instance_steps
from gpuquat.gl import Array, Device, GpuArray, Shader
from gpuquat.playback.spring_layout import joint_slots
from gpuquat.rig import Pose

_MERGE = Shader("kernels/ik_merge.glsl", light=True)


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
        solved = gl.empty(device, (count, 2, 4))
        shader = Shader(f"kernels/ik_{solver}.glsl").where(POLE="pole" in goals)
        gl.run(device, shader, count, inputs, {"solved": solved}, **uniforms)
        slots = joint_slots(joints, chain[:2])
        return merged_rotations(count, pose.rotations, solved, slots)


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
