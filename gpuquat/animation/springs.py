"""Springs and node constraints on a device."""

import functools
from collections.abc import Mapping

from gpuquat import gl
from gpuquat._arrays import Numbers
from gpuquat.animation.hierarchy import instance_steps
from gpuquat.animation.ik import merged_rotations
from gpuquat.animation.tables import uploaded
from gpuquat.gl import Array, Device, GpuArray, Group, Shader
from gpuquat.rig import Model, Pose, rig_of

_ANCHORS = Shader("kernels/springs/anchors.glsl")
_STEP = Shader("kernels/springs/step.glsl")
_CONSTRAINTS = Shader("kernels/springs/constraints.glsl")
# The texels that a kernel fetches for each joint that it passes, and for each collider.
_JOINT_COST, _COLLIDER_COST = 16, 5


class GpuSprings:
    """A pass of constraints takes two dispatches, and a pass of springs three."""

    def __init__(self, model: Model, device: Device) -> None:
        self._device = device
        self._skeleton = rig_of(model).skeleton

    def upload(self, tables: Mapping[str, Numbers]) -> dict[str, Array]:
        return uploaded(self._device, tables)

    def constrain(self, count: int, pose: Pose[Array], tables: Mapping[str, Array]) -> GpuArray:
        with gl.context_of(self._device):
            solved = gl.empty(self._device, (count, len(tables["links"]), 4))
            group, counts = Group(cost=2 * self._walk_cost), {"constraint_count": solved.shape[1]}
            self._run(_CONSTRAINTS, pose, tables, {}, {"solved": solved}, group, counts)
            return merged_rotations(count, pose.rotations, solved, tables["slots"])

    def swing(
        self,
        count: int,
        pose: Pose[Array],
        tables: Mapping[str, Array],
        inputs: Mapping[str, Array],
        dt: float,
    ) -> tuple[GpuArray, GpuArray]:
        device, (springs, path_width) = self._device, tables["paths"].shape
        collider_width = tables["colliders"].shape[1]
        cost = path_width * (2 * _JOINT_COST + _COLLIDER_COST * collider_width)
        ends, group = tables["tips"], Group(springs, len(tables["tips"]), cost)
        if not gl.can_run(device, group, 8):
            ends, group = tables["springs"], Group(cost=cost)
        uniforms = {
            "spring_count": springs,
            "anchor_count": len(tables["shapes"]),
            "end_count": len(ends),
            "path_width": path_width,
            "collider_width": collider_width,
            "dt": dt,
        }
        with gl.context_of(device):
            anchors = {"anchors": gl.empty(device, (count, len(tables["shapes"]), 3, 4))}
            self._run(
                _ANCHORS, pose, tables, inputs, anchors, Group(cost=self._walk_cost), uniforms
            )
            solved, tails = (gl.empty(device, (count, springs, *item)) for item in [(4,), (2, 4)])
            shader = _STEP.where(CENTERS="centers" in tables)
            outputs = {"solved": solved, "new_tails": tails}
            self._run(
                shader, pose, {**tables, **anchors, "ends": ends}, inputs, outputs, group, uniforms
            )
            return merged_rotations(count, pose.rotations, solved, tables["slots"]), tails

    @functools.cached_property
    def _walk_cost(self) -> int:
        return _JOINT_COST * (1 + int(self._skeleton.depths.max()))

    def _run(
        self,
        shader: Shader,
        pose: Pose[Array],
        tables: Mapping[str, Array],
        inputs: Mapping[str, Array],
        outputs: Mapping[str, GpuArray],
        group: Group,
        uniforms: Mapping[str, float],
    ) -> None:
        count, items = next(iter(outputs.values())).shape[:2]
        posed = {name: getattr(pose, name) for name in ("translations", "rotations", "scales")}
        gl.run(
            self._device,
            shader.where(OFFSETS="offsets" in tables),
            count * items,
            {**tables, **posed, **inputs},
            outputs,
            group,
            joint_count=len(self._skeleton),
            **instance_steps({**posed, **inputs}),
            **uniforms,
        )
