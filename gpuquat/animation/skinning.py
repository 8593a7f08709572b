"""Morphing and skinning a model: from world transforms to vertices."""

from gpuquat import gl
from gpuquat.animation.binding import Binding
from gpuquat.animation.correctives import Corrector
from gpuquat.animation.deformer import Deformation, Deformer, Posing
from gpuquat.animation.palette import make_palette
from gpuquat.animation.tables import Place, once_a_model
from gpuquat.gl import Array, Device, GpuArray
from gpuquat.rig import Method, Model, rig_of


class Skinner:
    def __init__(self, model: Model, device: Device, place: Place) -> None:
        self._device = device
        rig = rig_of(model)
        surface = rig.surface
        self._binds = place(
            {"palette_joints": surface.palette_joints, "inverse_binds": surface.inverse_binds}
        )
        self._rest = place({"positions": surface.positions, "normals": surface.normals})
        self._deformer = Deformer(device, _binding(model), place)
        self._corrector = Corrector(model, device, place) if rig.correctives else None

    def palette(self, world: Array, method: Method) -> GpuArray:
        return make_palette(self._device, len(world), method, {"world": world, **self._binds})

    def deformation(self, world: Array, morph_weights: Array, method: Method) -> Deformation:
        with gl.context_of(self._device):
            return self._deformer.deformation(self._posing(world, morph_weights, method))

    def skin(
        self,
        world: Array,
        morph_weights: Array,
        method: Method,
        positions: Array,
        normals: Array | None,
    ) -> None:
        with gl.context_of(self._device):
            self._deformer.run(self._posing(world, morph_weights, method), positions, normals)

    def _posing(self, world: Array, morph_weights: Array, method: Method) -> Posing:
        count, inputs, rest = len(world), {"world": world, **self._binds}, self._rest["positions"]
        if self._corrector:
            rest = self._corrector.rest_positions(world)
            if self._corrector.shifts:
                inputs |= {"morph_weights": morph_weights, **self._corrector.shifts}
                count = len(morph_weights) if count == 1 else count
        palette = make_palette(self._device, count, method, inputs)
        return Posing(palette, morph_weights, rest, self._rest["normals"])


@once_a_model
def _binding(model: Model) -> Binding:
    return Binding(model.influences, model.weights, rig_of(model).surface.parts)
