"""Morphing and skinning a model: from world transforms to vertices."""

import functools
from collections.abc import Mapping

from gpuquat import gl
from gpuquat.animation.correctives import Corrector
from gpuquat.animation.deformer import Deformation, Deformer, SkinningInputs
from gpuquat.animation.palette import make_palette
from gpuquat.animation.skin_layout import MorphTargets, SkinLayout
from gpuquat.animation.tables import Upload
from gpuquat.gl import Array, Device
from gpuquat.playback.caching import cached_per_model
from gpuquat.playback.methods import ResolvedMethod, resolve_method
from gpuquat.playback.morphs import Flags
from gpuquat.rig import Model, rig_of


class Skinner:
    """Tangents are made, laid out and uploaded only when they are first asked for."""

    def __init__(self, model: Model, device: Device, upload: Upload) -> None:
        self._device = device
        rig = rig_of(model)
        surface = rig.surface
        self._binds = upload(
            {"palette_joints": surface.palette_joints, "inverse_binds": surface.inverse_binds}
        )
        self._rest = upload({"positions": surface.positions, "normals": surface.normals})
        self._tangents = functools.cache(lambda: upload({"tangents": surface.tangents}))
        self._deformer = functools.cache(
            lambda tangents: Deformer(device, _LAYOUTS[tangents](model), upload)
        )
        self._corrector = Corrector(model, device, upload) if rig.correctives else None

    def palette(self, world: Array, method: ResolvedMethod, out: Array) -> None:
        make_palette(self._device, len(world), method, {"world": world, **self._binds}, out)

    def deformation(
        self, world: Array, morph_weights: Array, method: ResolvedMethod, tangents: bool
    ) -> Deformation:
        with gl.context_of(self._device):
            inputs = self._inputs(world, morph_weights, method, tangents)
            return self._deformer(tangents).deformation(inputs)

    def skin(
        self,
        world: Array,
        morph_weights: Array,
        method: ResolvedMethod,
        outputs: Mapping[str, Array],
        active: Flags | None,
    ) -> None:
        tangents = "tangents" in outputs
        with gl.context_of(self._device):
            inputs = self._inputs(world, morph_weights, method, tangents)
            self._deformer(tangents).run(inputs, outputs, active)

    def _inputs(
        self, world: Array, morph_weights: Array, method: ResolvedMethod, tangents: bool
    ) -> SkinningInputs:
        count, inputs = len(world), {"world": world, **self._binds}
        rest = self._rest | (self._tangents() if tangents else {})
        if self._corrector:
            rest["positions"] = self._corrector.rest_positions(world)
            if self._corrector.joint_deltas:
                inputs |= {"morph_weights": morph_weights, **self._corrector.joint_deltas}
                count = len(morph_weights) if count == 1 else count
        palette = make_palette(self._device, count, method, inputs)
        return SkinningInputs(palette, morph_weights, rest, method)


def _layout(model: Model, tangents: bool) -> SkinLayout:
    """Morphs change the tangents of more vertices than they move, so there are two layouts."""
    surface, morphs = rig_of(model).surface, []
    for part in surface.parts:
        if part.primitive.morph_positions is not None:
            deltas = {
                "position": part.primitive.morph_positions,
                "normal": part.primitive.morph_normals,
                "tangent": surface.morph_deltas(part, "tangents") if tangents else None,
            }
            given = {name: each for name, each in deltas.items() if each is not None}
            morphs.append(MorphTargets(part.vertices.start, part.mesh.morphs.start, given))
    dqs_weights = model.dqs_weights if resolve_method(model, "auto") == "mixed" else None
    attributes = ("position", "normal", "tangent") if tangents else ("position", "normal")
    rest = {f"{name}s": getattr(surface, f"{name}s") for name in attributes}
    return SkinLayout(model.influences, model.weights, rest, tuple(morphs), dqs_weights, attributes)


_LAYOUTS = {
    tangents: cached_per_model(functools.partial(_layout, tangents=tangents))
    for tangents in (False, True)
}
