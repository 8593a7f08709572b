"""The animation stages on a device."""

import functools

import numpy as np

from gpuquat import gl
from gpuquat._arrays import Floats, Ints
from gpuquat.animation.hierarchy import Hierarchy
from gpuquat.animation.ik import GpuIk
from gpuquat.animation.sampling import ClipSampler
from gpuquat.animation.skinning import Skinner
from gpuquat.animation.tables import Upload, uploaded
from gpuquat.gl import Array, Device, GpuArray
from gpuquat.ops.call import as_array
from gpuquat.playback.schedule import Schedule
from gpuquat.playback.stages import Stages
from gpuquat.reference.sampling import root_motion_after
from gpuquat.rig import Method, Model, Pose


class GpuStages(Stages[Array]):
    """Unless `resident`, the model's tables stay on the host and vertices are written straight to
    NumPy arrays, which suits a single call.
    """

    def __init__(self, model: Model, device: Device, *, resident: bool = True) -> None:
        self.device = device
        self._context = gl.context_of(device)
        self._model = model
        self._resident = resident
        upload: Upload = functools.partial(uploaded, device) if resident else dict
        self._sampler = ClipSampler(model, device, upload)
        self._hierarchy = Hierarchy(model, device, upload)
        self.ik = GpuIk(device)
        self.skinner = Skinner(model, device, upload)

    def for_model(self, model: Model) -> "GpuStages":
        return GpuStages(model, self.device)

    def array(self, values: object, name: str) -> Array:
        gl.choose_device(self.device, [values])
        return as_array(values, name)

    def sample(self, schedule: Schedule) -> Pose[Array]:
        with self._context:
            return self._sampler.pose(self._sampler.prepare(schedule))

    def joint_transforms(self, count: int, pose: Pose[Array], transforms: Array | None) -> GpuArray:
        with self._context:
            return self._hierarchy.world(self._hierarchy.local_matrices(count, pose, transforms))

    def play(self, count: int, schedule: Schedule, transforms: Array | None) -> tuple[Array, Array]:
        if self._hierarchy.joint_morphs or count != schedule.count:
            return super().play(count, schedule, transforms)
        sampler, hierarchy = self._sampler, self._hierarchy
        with self._context:
            job = sampler.prepare(schedule)
            matrices = sampler.local_matrices(job, hierarchy.matrix_inputs(transforms))
            return hierarchy.world(matrices), sampler.morph_weights(job)

    def palette(self, world: Array, method: Method) -> GpuArray:
        return self.skinner.palette(world, method)

    def skin(
        self, count: int, world: Array, morph_weights: Array, method: Method, normals: bool
    ) -> tuple[Array, Array | None]:
        def vertices() -> Array:
            shape = count, *self._model.positions.shape
            return gl.empty(self.device, shape) if self._resident else np.empty(shape, np.float32)

        results = vertices(), vertices() if normals else None
        self.skinner.skin(world, morph_weights, method, *results)
        return results

    def root_motion_after(self, clips: Ints, loops: Floats) -> Floats:
        return root_motion_after(self._model, clips, loops)
