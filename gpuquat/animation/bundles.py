"""Running `kernels/skin_bundles.glsl`, which skins many poses on a software renderer."""

import functools
from collections.abc import Mapping

import numpy as np

from gpuquat import gl
from gpuquat._arrays import Ints, contiguous
from gpuquat.animation.skin_layout import BUNDLE, SkinLayout, bundle_vertices
from gpuquat.animation.tables import Upload
from gpuquat.gl import Array, Device, Group, Shader
from gpuquat.gl.program import Uniforms
from gpuquat.gl.traits import MAX_ITERATIONS
from gpuquat.rig.mesh import Singles

# A strip recomputes one bundle of the strip before, so long strips waste less.
_LONGEST_STRIP = 128
# With at most this many joints and morphs in a bundle, a strip stays within the loop limit.
_MOST_ITERATIONS = MAX_ITERATIONS // 6
# Four such numbers (a palette entry, two weights and a delta) multiply without overflowing.
_MAX_MAGNITUDE = 1e9
# Rounding a pure rotation to float32 leaves its stretch this close to the identity.
_RIGID_TOLERANCE = 6e-7
# Without shared joints the shader is unrolled, and more influences make it too large.
_MOST_UNSHARED = 4


class Bundles:
    """Its `inputs` and `uniforms` are those of `kernels/entries.glsl`."""

    def __init__(self, device: Device, layout: SkinLayout, upload: Upload) -> None:
        self._device, self._layout = device, layout
        self._members = functools.cache(lambda: bundle_vertices(len(layout.weights)))
        self._influences = functools.cache(
            lambda: upload(
                layout.bundle_joints.tables if layout.is_coherent else layout.by_vertex.tables
            )
        )
        self._deltas = functools.cache(lambda: upload(layout.bundle_morphs.tables))

    def checked_inputs(self, inputs: Mapping[str, Array]) -> dict[str, Singles] | None:
        """Copies of the inputs for `run`, or None if the kernel cannot take them.

        A software renderer's arrays are in the host's memory, so reading them back costs little.
        """
        vertices, width = self._layout.weights.shape
        group, widest = self._group(2, _LONGEST_STRIP), 3 + ("rest_tangents" in inputs)
        if vertices < BUNDLE or not gl.can_run(self._device, group, widest):
            return None
        if BUNDLE * width + inputs["morph_weights"].shape[1] > _MOST_ITERATIONS:
            return None
        if width > _MOST_UNSHARED and not self._layout.is_coherent:
            return None
        # Corrected rest positions are too large to check, and are bounded if the palette is.
        small = {n: a for n, a in inputs.items() if n != "rest_positions" or a.ndim == 2}
        copies = {name: contiguous(np.asarray(array), np.float32) for name, array in small.items()}
        return copies if all(map(_is_bounded, [self._layout.weights, *copies.values()])) else None

    def run(
        self,
        inputs: Mapping[str, Array],
        copies: Mapping[str, Singles],
        uniforms: Uniforms,
        outputs: Mapping[str, Array],
    ) -> None:
        shared, normals = self._layout.is_coherent, "normals" in outputs
        dqs, corrected = copies["palette"].shape[2] == 4, "rest_positions" not in copies
        edges, morphs, morphed = self._morphs_in_use(copies["morph_weights"], outputs)
        joints = self._layout.bundle_joints.edges if shared else 0 * edges
        ranges = np.stack([joints[:-1], joints[1:], edges[:-1], edges[1:]], axis=1)
        tables: dict[str, Array] = {**self._influences(), **morphs, "ranges": ranges}
        for name in outputs:
            rest = f"rest_{name}"
            tables[f"bundle_{name}"] = (
                copies[rest].take(self._members(), 0) if rest in copies else inputs[rest]
            )
        # Two poses at a time fetch the tables half as often, if their sums are small.
        poses = 2 if shared and not dqs and len(outputs) == 1 else 1
        shader = Shader("kernels/skin_bundles.glsl").where(
            POSES=poses,
            DQS=dqs,
            RIGID=dqs and _is_rigid(copies["palette"]),
            NORMALS=normals,
            TANGENTS="tangents" in outputs,
            MIXED=False,
            SHARED=shared,
            INFLUENCES=1 if shared else self._layout.weights.shape[1],
            CORRECTED=corrected,
            MORPHS=bool(morphs),
            MORPH_NORMALS="normal" in morphed,
            MORPH_TANGENTS="tangent" in morphed,
        )
        iterations = int(np.diff(joints + edges).max()) + 2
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
            instance_count=rows // len(self._layout.weights),
            bundle_count=bundles,
            strip_count=-(-bundles // length),
            strip_length=length,
        )

    def _group(self, poses: int, strip_length: int) -> Group:
        lanes, vertices = gl.context_of(self._device).traits.lanes, len(self._layout.weights)
        return Group(poses * lanes * vertices, lanes * -(-vertices // (BUNDLE * strip_length)))

    def _morphs_in_use(
        self, weights: Singles, outputs: Mapping[str, Array]
    ) -> tuple[Ints, Mapping[str, Array], set[str]]:
        """Each bundle's range of active morphs, their tables, and the attributes they change."""
        edges = np.arange(len(self._members()) + 1)
        if not (active := np.asarray(weights.any(axis=0))).any():
            return 0 * edges, {}, set()
        _, bundles, morphs, changes = self._layout.bundle_morphs
        changes = {name: rows for name, rows in changes.items() if f"{name}s" in outputs}
        rows = np.flatnonzero(active[morphs] & np.logical_or.reduce([*changes.values()]))
        if not len(rows):
            return 0 * edges, {}, set()
        edges = np.searchsorted(bundles[rows], edges)
        rows = np.append(rows, rows[0])  # An empty range is read once too, and may be the last.
        listed = {"bundle_morphs": np.stack([morphs[rows], rows], axis=1)}
        return edges, self._deltas() | listed, {n for n in changes if changes[n][rows].any()}


def _is_bounded(values: Singles) -> bool:
    return bool(values.min(initial=0) > -_MAX_MAGNITUDE and values.max(initial=0) < _MAX_MAGNITUDE)


def _is_rigid(palette: Singles) -> bool:
    """Whether no dual quaternion entry stretches. The first pose is a quick way to say no."""
    unstretched = np.array([[1, 1, 1, 0], [0, 0, 0, 0]], np.float32)
    return all(
        abs(some[:, :, 2:] - unstretched).max() <= _RIGID_TOLERANCE
        for some in (palette[:1], palette)
    )
