"""Morphing and skinning a model: from world transforms to vertices."""

from gpuquat import gl
from gpuquat.animation.correctives import Corrector
from gpuquat.animation.deformer import Deformation, Deformer, SkinningInputs
from gpuquat.animation.palette import make_palette
from gpuquat.animation.skin_layout import SkinLayout
from gpuquat.animation.tables import Upload, cached_per_model
from gpuquat.gl import Array, Device, GpuArray
from gpuquat.rig import Method, Model, rig_of


class Skinner:
    def __init__(self, model: Model, device: Device, upload: Upload) -> None:
        self._device = device
        rig = rig_of(model)
        surface = rig.surface
        self._binds = upload(
            {"palette_joints": surface.palette_joints, "inverse_binds": surface.inverse_binds}
        )
        self._rest = upload({"positions": surface.positions, "normals": surface.normals})
        self._deformer = Deformer(device, _layout(model), upload)
        self._corrector = Corrector(model, device, upload) if rig.correctives else None

    def palette(self, world: Array, method: Method) -> GpuArray:
        return make_palette(self._device, len(world), method, {"world": world, **self._binds})

    def deformation(self, world: Array, morph_weights: Array, method: Method) -> Deformation:
        with gl.context_of(self._device):
            return self._deformer.deformation(self._skinning_inputs(world, morph_weights, method))

    def skin(
        self,
        world: Array,
        morph_weights: Array,
        method: Method,
        positions: Array,
        normals: Array | None,
    ) -> None:
        with gl.context_of(self._device):
            self._deformer.run(
                self._skinning_inputs(world, morph_weights, method), positions, normals
            )

    def _skinning_inputs(
        self, world: Array, morph_weights: Array, method: Method
    ) -> SkinningInputs:
        count, inputs, rest = len(world), {"world": world, **self._binds}, self._rest["positions"]
        if self._corrector:
            rest = self._corrector.rest_positions(world)
            if self._corrector.joint_deltas:
                inputs |= {"morph_weights": morph_weights, **self._corrector.joint_deltas}
                count = len(morph_weights) if count == 1 else count
        palette = make_palette(self._device, count, method, inputs)
        return SkinningInputs(palette, morph_weights, rest, self._rest["normals"])


@cached_per_model
def _layout(model: Model) -> SkinLayout:
    return SkinLayout(model.influences, model.weights, rig_of(model).surface.parts)
