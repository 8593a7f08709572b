"""Springs and node constraints on a device."""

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
        solved = gl.empty(self._device, (len(tables["links"]), count, 4))
        with gl.context_of(self._device):
            self._run(_CONSTRAINTS, pose, tables, {}, {"solved": solved}, 2 * self._walk_cost)
            return merged_rotations(count, pose.rotations, solved, tables["slots"], (1, count))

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
        with gl.context_of(device):
            anchors = gl.empty(device, (len(tables["shapes"]), count, 3, 4))
            self._run(_ANCHORS, pose, tables, inputs, {"anchors": anchors}, self._walk_cost)
            solved, tails = (gl.empty(device, (springs, count, *item)) for item in [(4,), (2, 4)])
            self._run(
                _STEP.where(CENTERS="centers" in tables),
                pose,
                {**tables, "anchors": anchors},
                inputs,
                {"solved": solved, "new_tails": tails},
                path_width * (2 * _JOINT_COST + _COLLIDER_COST * collider_width),
                path_width=path_width,
                collider_width=collider_width,
                dt=dt,
            )
            merged = merged_rotations(count, pose.rotations, solved, tables["slots"], (1, count))
        return merged, tails

    @property
    def _walk_cost(self) -> int:
        return _JOINT_COST * (1 + int(self._skeleton.depths.max()))

    def _run(
        self,
        shader: Shader,
        pose: Pose[Array],
        tables: Mapping[str, Array],
        inputs: Mapping[str, Array],
        outputs: Mapping[str, GpuArray],
        cost: int,
        **uniforms: float,
    ) -> None:
        items, count = next(iter(outputs.values())).shape[:2]
        posed = {name: getattr(pose, name) for name in ("translations", "rotations", "scales")}
        gl.run(
            self._device,
            shader.where(OFFSETS="offsets" in tables),
            items * count,
            {**tables, **posed, **inputs},
            outputs,
            Group(cost=cost),
            joint_count=len(self._skeleton),
            instance_count=count,
            **instance_steps({**posed, **inputs}),
            **uniforms,
        )
