"""Running `kernels/skin_bundles.glsl`, which skins many poses on a software renderer."""

import functools
from collections.abc import Mapping

import numpy as np

from gpuquat import gl
from gpuquat._arrays import Ints, contiguous
from gpuquat.animation.binding import BUNDLE, Binding, members_of
from gpuquat.animation.tables import Place
from gpuquat.gl import Array, Device, Group, Shader
from gpuquat.gl.program import Uniforms
from gpuquat.gl.traits import MAX_ITERATIONS
from gpuquat.rig.mesh import Singles

# A strip computes one bundle that it does not store.
_LONGEST_STRIP = 128
# With no more terms and morphs than this to a bundle, a strip of several ends in time.
_MOST_ITERATIONS = MAX_ITERATIONS // 6
# A product of four numbers below this does not overflow: an entry, two weights and a move.
_TAME = 1e9
# How far rounding to float32 takes a rotation's stretch from the identity.
_RIGID = 6e-7
# The code for a bundle that shares no joints grows with each influence.
_MOST_UNSHARED = 4


class Bundles:
    """Its `inputs` and `uniforms` are those of `kernels/entries.glsl`."""

    def __init__(self, device: Device, binding: Binding, place: Place) -> None:
        self._device, self._binding = device, binding
        self._members = functools.cache(lambda: members_of(len(binding.weights)))
        self._influences = functools.cache(
            lambda: place(binding.terms.tables if binding.is_coherent else binding.by_vertex.tables)
        )
        self._moves = functools.cache(lambda: place(binding.moves.tables))

    def admit(self, inputs: Mapping[str, Array]) -> dict[str, Singles] | None:
        """Copies of the inputs for `run`, or None if the kernel cannot take them.

        A software renderer's arrays are in the host's memory, so looking at them costs little.
        """
        vertices, width = self._binding.weights.shape
        if vertices < BUNDLE or not gl.can_run(self._device, self._group(2, _LONGEST_STRIP), 3):
            return None
        if BUNDLE * width + inputs["morph_weights"].shape[1] > _MOST_ITERATIONS:
            return None
        if width > _MOST_UNSHARED and not self._binding.is_coherent:
            return None
        # Rest positions for each instance are as large as the result, and as tame as the palette.
        small = {n: a for n, a in inputs.items() if n != "rest_positions" or a.ndim == 2}
        copies = {name: contiguous(np.asarray(array), np.float32) for name, array in small.items()}
        return copies if all(map(_is_tame, [self._binding.weights, *copies.values()])) else None

    def run(
        self,
        inputs: Mapping[str, Array],
        copies: Mapping[str, Singles],
        uniforms: Uniforms,
        outputs: Mapping[str, Array],
    ) -> None:
        shared, normals = self._binding.is_coherent, "normals" in outputs
        dqs, corrected = copies["palette"].shape[2] == 4, "rest_positions" not in copies
        edges, morphs, turned = self._morphs_in_use(copies["morph_weights"], normals)
        terms = self._binding.terms.edges if shared else 0 * edges
        ranges = np.stack([terms[:-1], terms[1:], edges[:-1], edges[1:]], axis=1)
        tables: dict[str, Array] = {**self._influences(), **morphs, "ranges": ranges}
        for name in outputs:
            rest = f"rest_{name}"
            tables[f"bundle_{name}"] = (
                copies[rest].take(self._members(), 0) if rest in copies else inputs[rest]
            )
        # Two poses at a time fetch the tables half as often, if their sums are small.
        poses = 2 if shared and not dqs and not normals else 1
        shader = Shader("kernels/skin_bundles.glsl").where(
            POSES=poses,
            DQS=dqs,
            RIGID=dqs and _is_rigid(copies["palette"]),
            NORMALS=normals,
            SHARED=shared,
            INFLUENCES=1 if shared else self._binding.weights.shape[1],
            CORRECTED=corrected,
            MORPHS=bool(morphs),
            MORPH_NORMALS=turned,
        )
        iterations = int(np.diff(terms + edges).max()) + 2
        length = min(_LONGEST_STRIP, MAX_ITERATIONS // iterations - 3)
        rows, bundles = outputs["positions"].size // 3, len(ranges) - 1
        gl.run(
            self._device,
            shader,
            rows,
            {"palette": inputs["palette"], "morph_weights": inputs["morph_weights"], **tables},
            outputs,
            self._group(poses, length),
            **uniforms,
            instance_count=rows // len(self._binding.weights),
            bundle_count=bundles,
            strip_count=-(-bundles // length),
            strip_length=length,
        )

    def _group(self, poses: int, strip_length: int) -> Group:
        lanes, vertices = gl.context_of(self._device).traits.lanes, len(self._binding.weights)
        return Group(poses * lanes * vertices, lanes * -(-vertices // (BUNDLE * strip_length)))

    def _morphs_in_use(
        self, weights: Singles, normals: bool
    ) -> tuple[Ints, Mapping[str, Array], bool]:
        """Where each bundle's start, their tables, and whether any turns a normal."""
        edges = np.arange(len(self._members()) + 1)
        if not (active := np.asarray(weights.any(axis=0))).any():
            return 0 * edges, {}, False
        _, bundles, morphs, moving, turning = self._binding.moves
        rows = np.flatnonzero(active[morphs] & (moving | (turning & normals)))
        if not len(rows):
            return 0 * edges, {}, False
        edges = np.searchsorted(bundles[rows], edges)
        rows = np.append(rows, rows[0])  # An empty range is read once too, and may be the last.
        listed = {"bundle_morphs": np.stack([morphs[rows], rows], axis=1)}
        return edges, self._moves() | listed, normals and bool(turning[rows].any())


def _is_tame(values: Singles) -> bool:
    return bool(values.min(initial=0) > -_TAME and values.max(initial=0) < _TAME)


def _is_rigid(palette: Singles) -> bool:
    """Whether no dual quaternion entry stretches. The first pose settles it for most that do."""
    unstretched = np.array([[1, 1, 1, 0], [0, 0, 0, 0]], np.float32)
    return all(abs(some[:, :, 2:] - unstretched).max() <= _RIGID for some in (palette[:1], palette))
