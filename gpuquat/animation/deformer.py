"""From a palette to vertices. There are two kernels, and this is the one place that chooses."""

import functools
import math
from typing import NamedTuple

from gpuquat import gl
from gpuquat.animation.binding import Binding
from gpuquat.animation.bundles import Bundles
from gpuquat.animation.tables import Place
from gpuquat.gl import Array, Device, GpuArray, Group, Shader
from gpuquat.gl.program import Uniforms

# Laying out and compiling bundles would not be repaid by fewer skinned vertices, or poses.
_FEWEST_ROWS, _FEWEST_POSES = 2**19, 16
# The kernel loops a few dozen times at most.
_LIGHT_INFLUENCES = 64


class Posing(NamedTuple):
    """The arrays of `kernels/entries.glsl`. A first axis of 1 serves all N instances."""

    palette: GpuArray  # (N, P, 3, 4), or for dual quaternions (N, P, 4, 4)
    morph_weights: Array  # (N, M)
    rest_positions: Array  # (V, 3), or (N, at least V, 3)
    rest_normals: Array | None  # (V, 3)


class Deformation(NamedTuple):
    """All that `kernels/deform.glsl` needs, whether a kernel or a renderer includes it."""

    defines: dict[str, int]
    inputs: dict[str, Array]
    uniforms: Uniforms


class Deformer:
    """One mesh on one device. A kernel's tables are laid out when it first runs."""

    def __init__(self, device: Device, binding: Binding, place: Place) -> None:
        self._device, self._binding = device, binding
        self._tables = functools.cache(lambda: place(binding.by_vertex.tables))
        self._bundles = Bundles(device, binding, place)

    def run(self, posing: Posing, positions: Array, normals: Array | None) -> None:
        outputs = {"positions": positions} | ({} if normals is None else {"normals": normals})
        rows, poses = positions.size // 3, math.prod(positions.shape[:-2])
        inputs, uniforms = self._arguments(posing)
        pays = self._device.is_software and rows >= _FEWEST_ROWS and poses >= _FEWEST_POSES
        if pays and (copies := self._bundles.admit(inputs)):
            self._bundles.run(inputs, copies, uniforms, outputs)
            return
        defines, inputs, uniforms = self.deformation(posing)
        light = defines["INFLUENCES"] <= _LIGHT_INFLUENCES and not defines["MORPHS"]
        shader = Shader("kernels/skin.glsl", light=light).where(
            NORMALS=normals is not None, **defines
        )
        cost = Group(cost=4 + 5 * defines["INFLUENCES"] + 3 * self._binding.by_vertex.most_moves)
        gl.run(self._device, shader, rows, inputs, outputs, cost, **uniforms)

    def deformation(self, posing: Posing) -> Deformation:
        inputs, uniforms = self._arguments(posing)
        defines = {
            "DQS": posing.palette.shape[2] == 4,
            "INFLUENCES": self._binding.weights.shape[1],
            "MORPHS": self._binding.by_vertex.most_moves > 0,
        }
        return Deformation(defines, inputs | self._tables(), uniforms)

    def _arguments(self, posing: Posing) -> tuple[dict[str, Array], Uniforms]:
        palette, morph_weights, rest, _ = posing
        shapes = palette.shape, morph_weights.shape, (1, *rest.shape)[-3:]
        strides = tuple(shape[1] * (shape[0] > 1) for shape in shapes)
        uniforms = {"vertex_count": len(self._binding.weights), "strides": strides}
        given = posing._asdict().items()
        return {name: array for name, array in given if array is not None}, uniforms
