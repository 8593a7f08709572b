"""Running `kernels/skin_bundles.glsl`, which skins many poses on a software renderer."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpuquat import gl
from gpuquat.animation.skin_layout import BUNDLE, SkinLayout, bundle_vertices
from gpuquat.animation.tables import Upload
from gpuquat.gl import Array, Device, Group, Shader
from gpuquat.gl.program import Uniforms
from gpuquat.gl.traits import MAX_ITERATIONS
from gpuquat.playback.morphs import Flags

# A strip recomputes one bundle of the strip before, so long strips waste less.
_LONGEST_STRIP = 128
# With at most this many joints and morphs in a bundle, a strip stays within the loop limit.
_MOST_ITERATIONS = MAX_ITERATIONS // 12
# Without shared joints the shader is unrolled, and more influences make it too large.
_MOST_UNSHARED = 4


class _ActiveTables(NamedTuple):
    """The tables for some morph targets and outputs."""

    tables: dict[str, Array]
    morphed: set[str]  # The attributes that those targets change.
    iterations: int  # The most that one bundle takes.


class Bundles:
    """Its `inputs` and `uniforms` are those of `kernels/entries.glsl`."""

    def __init__(self, device: Device, layout: SkinLayout, upload: Upload) -> None:
        self._device, self._layout = device, layout
        self._upload = upload
        self._members = functools.cache(lambda: bundle_vertices(len(layout.weights)))
        self._fixed_rest: dict[str, Array] = {}
        self._last: tuple[object, _ActiveTables] | None = None
        self._influences = functools.cache(
            lambda: upload(
                layout.bundle_joints.tables if layout.is_coherent else layout.by_vertex.tables
            )
        )
        self._deltas = functools.cache(lambda: upload(layout.bundle_morphs.tables))

    def can_run(self, inputs: Mapping[str, Array]) -> bool:
        vertices, width = self._layout.weights.shape
        group, widest = self._group(2, _LONGEST_STRIP), 3 + ("rest_tangents" in inputs)
        return (
            vertices >= BUNDLE
            and gl.can_run(self._device, group, widest)
            and BUNDLE * width + inputs["morph_weights"].shape[1] <= _MOST_ITERATIONS
            and (width <= _MOST_UNSHARED or self._layout.is_coherent)
        )

    def run(
        self,
        inputs: Mapping[str, Array],
        uniforms: Uniforms,
        outputs: Mapping[str, Array],
        active: Flags | None,
    ) -> None:
        """`active` (M,) has the morph targets that may have weight. None reads the weights."""
        shared, dqs = self._layout.is_coherent, inputs["palette"].shape[2] == 4
        if active is None:
            active = np.asarray(np.asarray(inputs["morph_weights"]).any(axis=0))
        key = active.tobytes(), *outputs
        if (last := self._last) is None or last[0] != key:
            last = self._last = key, self._select(active, outputs)
        tables, morphed, iterations = last[1]
        # Two poses at a time fetch the tables half as often, if their sums are small.
        poses = 2 if shared and not dqs and len(outputs) == 1 else 1
        shader = Shader("kernels/skin_bundles.glsl").where(
            POSES=poses,
            DQS=dqs,
            NORMALS="normals" in outputs,
            TANGENTS="tangents" in outputs,
            MIXED=False,
            SHARED=shared,
            INFLUENCES=1 if shared else self._layout.weights.shape[1],
            CORRECTED=inputs["rest_positions"].ndim == 3,
            MORPHS=bool(morphed),
            MORPH_NORMALS="normal" in morphed,
            MORPH_TANGENTS="tangent" in morphed,
        )
        length = min(_LONGEST_STRIP, MAX_ITERATIONS // iterations - 3)
        rows, bundles = outputs["positions"].size // 3, len(tables["ranges"]) - 1
        gl.run(
            self._device,
            shader,
            rows,
            {
                **inputs,
                **tables,
                **{f"bundle_{name}": self._rest(name, inputs) for name in outputs},
            },
            outputs,
            self._group(poses, length),
            **uniforms,
            instance_count=rows // len(self._layout.weights),
            bundle_count=bundles,
            strip_count=-(-bundles // length),
            strip_length=length,
        )

    def _rest(self, name: str, inputs: Mapping[str, Array]) -> Array:
        """A rest attribute in whole bundles, as a body's corrected positions already are."""
        if (given := inputs[f"rest_{name}"]).ndim == 3:
            return given
        if name not in self._layout.fixed:
            return given[self._members()]
        if name not in self._fixed_rest:
            self._fixed_rest |= self._upload({name: self._layout.fixed[name][self._members()]})
        return self._fixed_rest[name]

    def _group(self, poses: int, strip_length: int) -> Group:
        lanes, vertices = gl.context_of(self._device).traits.lanes, len(self._layout.weights)
        return Group(poses * lanes * vertices, lanes * -(-vertices // (BUNDLE * strip_length)))

    def _select(self, active: Flags, outputs: Mapping[str, Array]) -> _ActiveTables:
        _, bundles, morphs, changes = self._layout.bundle_morphs
        changes = {name: rows for name, rows in changes.items() if f"{name}s" in outputs}
        wanted = active[morphs] & np.logical_or.reduce([*changes.values()])
        rows = np.flatnonzero(wanted)
        edges = np.searchsorted(bundles[rows], np.arange(len(self._members()) + 1))
        joints = self._layout.bundle_joints.edges if self._layout.is_coherent else 0 * edges
        ranges = np.stack([joints[:-1], joints[1:], edges[:-1], edges[1:]], axis=1)
        tables = self._influences() | self._upload({"ranges": ranges})
        if len(rows):
            rows = np.append(rows, rows[0])  # An empty range is read once too, and may be the last.
            tables |= self._deltas() | self._upload({"bundle_morphs": np.c_[morphs[rows], rows]})
        morphed = {name for name, changed in changes.items() if changed[rows].any()}
        return _ActiveTables(tables, morphed, 2 * int(np.diff(joints + edges).max()) + 4)
