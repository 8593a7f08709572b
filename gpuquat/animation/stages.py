"""The animation stages on a device."""

import functools
from collections.abc import Mapping

import numpy as np

from gpuquat import gl
from gpuquat._arrays import Floats, Ints, Shape
from gpuquat.animation.fitting import GpuFit
from gpuquat.animation.hierarchy import Hierarchy
from gpuquat.animation.ik import GpuIk
from gpuquat.animation.sampling import ClipSampler
from gpuquat.animation.skinning import Skinner
from gpuquat.animation.springs import GpuSprings
from gpuquat.animation.tables import Upload, uploaded
from gpuquat.gl import Array, Device, GpuArray
from gpuquat.ops.call import as_array, checked_outs, fill
from gpuquat.playback.methods import ResolvedMethod
from gpuquat.playback.morphs import Flags
from gpuquat.playback.schedule import Schedule
from gpuquat.playback.stages import Stages
from gpuquat.reference.sampling import root_motion_after
from gpuquat.rig import Model, Pose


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
        self.fit = GpuFit(device)
        self.springs = GpuSprings(model, device)
        self.skinner = Skinner(model, device, upload)

    def for_model(self, model: Model) -> "GpuStages":
        return GpuStages(model, self.device)

    def array(self, values: object, name: str) -> Array:
        gl.choose_device(self.device, [values])
        return as_array(values, name)

    def empty(self, shape: Shape) -> Array:
        return gl.empty(self.device, shape) if self._resident else np.empty(shape, np.float32)

    def check_writable(self, out: Array) -> None:
        gl.choose_device(self.device, [out])
        checked_outs([out], [(out.shape, np.float32)])

    def copy(self, source: Array, out: Array | None = None) -> Array:
        if out is None:
            if not isinstance(source, GpuArray):
                return np.array(source, np.float32)
            out = gl.empty(self.device, source.shape)
        if not isinstance(out, GpuArray):
            fill([out], [source])
        elif isinstance(source, GpuArray):
            gl.copy(source if len(source) == len(out) else source[np.zeros(len(out), int)], out)
        else:
            out.write(source)
        return out

    def sample(self, schedule: Schedule) -> Pose[Array]:
        with self._context:
            return self._sampler.pose(self._sampler.prepare(schedule))

    def joint_transforms(
        self, count: int, pose: Pose[Array], transforms: Array | None, out: Array | None = None
    ) -> Array:
        hierarchy = self._hierarchy
        with self._context:
            return hierarchy.world(count, hierarchy.source_of(pose), transforms, out)

    def play(
        self, count: int, schedule: Schedule, transforms: Array | None, out: Array | None
    ) -> tuple[Array, Array]:
        if self._hierarchy.joint_morphs or count != schedule.count:
            return super().play(count, schedule, transforms, out)
        sampler, hierarchy = self._sampler, self._hierarchy
        with self._context:
            job = sampler.prepare(schedule)
            world = hierarchy.world(count, sampler.source_of(job), transforms, out)
            return world, sampler.morph_weights(job)

    def palette(self, world: Array, method: ResolvedMethod, out: Array) -> None:
        self.skinner.palette(world, method, out)

    def skin(
        self,
        world: Array,
        morph_weights: Array,
        method: ResolvedMethod,
        outputs: Mapping[str, Array],
        active: Flags | None,
    ) -> None:
        self.skinner.skin(world, morph_weights, method, outputs, active)

    def root_motion_after(self, clips: Ints, loops: Floats) -> Floats:
        return root_motion_after(self._model, clips, loops)
