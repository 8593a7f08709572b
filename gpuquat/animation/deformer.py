"""From a palette to vertices. There are two kernels, and this is the one place that chooses."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

from gpuquat import gl
from gpuquat.animation.bundles import Bundles
from gpuquat.animation.skin_layout import SkinLayout
from gpuquat.animation.tables import Upload
from gpuquat.gl import Array, Device, Group, Shader
from gpuquat.gl.program import Uniforms
from gpuquat.playback.methods import ResolvedMethod
from gpuquat.playback.morphs import Flags

# With fewer vertices or poses, laying out and compiling bundles costs more than it saves.
_FEWEST_ROWS, _FEWEST_POSES = 2**19, 16
# Up to this many influences, the kernel is short enough to count as light: see `Shader`.
_LIGHT_INFLUENCES = 64


class SkinningInputs(NamedTuple):
    """The arrays of `kernels/entries.glsl`. A first axis of 1 serves all N instances."""

    palette: Array  # (N, P, 3, 4), or for dual quaternions (N, P, 4, 4)
    morph_weights: Array  # (N, M)
    # "positions" (V, 3) or (N, at least V, 3), and maybe "normals" (V, 3) and "tangents" (V, 4).
    rest: Mapping[str, Array]
    method: ResolvedMethod


class Deformation(NamedTuple):
    """All that `kernels/deform.glsl` needs, whether a kernel or a renderer includes it."""

    defines: dict[str, int]
    inputs: dict[str, Array]
    uniforms: Uniforms


class Deformer:
    """One mesh on one device. A kernel's tables are laid out when it first runs."""

    def __init__(self, device: Device, layout: SkinLayout, upload: Upload) -> None:
        self._device, self._layout = device, layout
        self._tables = functools.cache(lambda: upload(layout.by_vertex.tables))
        self._bundles = Bundles(device, layout, upload)

    def run(
        self, posed: SkinningInputs, outputs: Mapping[str, Array], active: Flags | None = None
    ) -> None:
        positions = outputs["positions"]
        rows, poses = positions.size // 3, math.prod(positions.shape[:-2])
        inputs, uniforms = self._arguments(posed)
        pays = self._device.is_software and rows >= _FEWEST_ROWS and poses >= _FEWEST_POSES
        if pays and posed.method != "mixed" and self._bundles.can_run(inputs):
            self._bundles.run(inputs, uniforms, outputs, active)
            return
        defines, inputs, uniforms = self.deformation(posed)
        light = defines["INFLUENCES"] <= _LIGHT_INFLUENCES and not defines["MORPHS"]
        shader = Shader("kernels/skin.glsl", light=light).where(
            NORMALS="normals" in outputs, **defines
        )
        cost = Group(cost=4 + 5 * defines["INFLUENCES"] + 3 * self._layout.by_vertex.max_deltas)
        gl.run(self._device, shader, rows, inputs, outputs, cost, **uniforms)

    def deformation(self, posed: SkinningInputs) -> Deformation:
        inputs, uniforms = self._arguments(posed)
        defines = {
            "DQS": posed.method != "lbs",
            "MIXED": posed.method == "mixed",
            "TANGENTS": "tangents" in posed.rest,
            "INFLUENCES": self._layout.weights.shape[1],
            "MORPHS": self._layout.by_vertex.max_deltas > 0,
        }
        return Deformation(defines, inputs | self._tables(), uniforms)

    def _arguments(self, posed: SkinningInputs) -> tuple[dict[str, Array], Uniforms]:
        palette, morph_weights, rest, _ = posed
        shapes = palette.shape, morph_weights.shape, (1, *rest["positions"].shape)[-3:]
        strides = tuple(shape[1] * (shape[0] > 1) for shape in shapes)
        uniforms = {"vertex_count": len(self._layout.weights), "strides": strides}
        inputs = {f"rest_{name}": array for name, array in rest.items()}
        return {"palette": palette, "morph_weights": morph_weights, **inputs}, uniforms
