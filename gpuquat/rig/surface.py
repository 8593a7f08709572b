"""All of a model's meshes as one list of vertices, bound to one palette."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gpuquat._arrays import Floats, Ints, Numbers, Shape
from gpuquat._vectors import unit
from gpuquat.rig.frozen import Frozen, read_only
from gpuquat.rig.material import Material
from gpuquat.rig.mesh import Mesh, Primitive, Singles
from gpuquat.rig.normals import vertex_normals
from gpuquat.rig.tangents import vertex_tangents

Attribute = Literal["positions", "normals", "tangents"]
# Unit vectors in float32 that differ by less are the same but for rounding.
_SAME_DIRECTION = 1e-6


class Part(NamedTuple):
    """A primitive, and where its vertices are in the surface."""

    mesh: Mesh
    primitive: Primitive
    vertices: slice


@dataclass(frozen=True, eq=False)
class Surface(Frozen):
    parts: tuple[Part, ...]
    positions: Singles  # (V, 3)
    normals: Singles  # (V, 3)
    colors: Singles  # (V, 4)
    faces: Ints  # (n, 3)
    influences: Ints  # (V, K), into the palette
    weights: Singles  # (V, K)
    palette_joints: Ints  # (P,)
    inverse_binds: Floats  # (P, 4, 4)

    @classmethod
    def of(cls, meshes: Sequence[Mesh]) -> "Surface":
        parts, count = [], 0
        for mesh in meshes:
            for primitive in mesh.primitives:
                parts.append(
                    Part(mesh, primitive, slice(count, count := count + len(primitive.positions)))
                )
        skins = list(dict.fromkeys(mesh.skin for mesh in meshes))
        starts = dict(zip(skins, np.cumsum([0] + [len(s.joints) for s in skins]), strict=False))

        width = max((p.weights.shape[1] for _, p, _ in parts if p.weights is not None), default=1)
        influences, weights = (
            np.empty((count, width), np.int32),
            np.zeros((count, width), np.float32),
        )
        colors = np.ones((count, 4), np.float32)
        for mesh, primitive, vertices in parts:
            if primitive.joints is None or primitive.weights is None:
                influences[vertices], weights[vertices, 0] = starts[mesh.skin], 1
            else:
                own = np.s_[vertices, : primitive.joints.shape[1]]
                influences[vertices] = starts[mesh.skin] + primitive.joints[:, :1]
                influences[own], weights[own] = (
                    starts[mesh.skin] + primitive.joints,
                    primitive.weights,
                )
            colors[vertices] = primitive.material.color
            colors[vertices] *= 1 if primitive.colors is None else primitive.colors

        triangles = (p.triangles + v.start for _, p, v in parts)
        return cls(
            tuple(parts),
            _joined((p.positions for _, p, _ in parts), (3,), np.float32),
            _joined((_normals(p) for _, p, _ in parts), (3,), np.float32),
            colors,
            _joined(triangles, (3,), np.int32),
            influences,
            weights,
            _joined((skin.joints for skin in skins), (), np.int32),
            _joined((skin.inverse_binds for skin in skins), (4, 4), np.float64),
        )

    @cached_property
    def texcoords(self) -> Singles:
        """(V, 2); zero where a primitive has none."""
        return read_only(self._gathered("texcoords", 2))

    @cached_property
    def second_texcoords(self) -> Singles:
        """(V, 2); zero where a primitive has none."""
        return read_only(self._gathered("second_texcoords", 2))

    @cached_property
    def dqs_weights(self) -> Singles:
        """(V,); zero where a primitive has none."""
        return read_only(self._gathered("dqs_weights"))

    @cached_property
    def tangents(self) -> Singles:
        """(V, 4): the file's, and where it has none, MikkTSpace's for the normal map."""
        tangents = self._gathered("tangents", 4)
        for _, primitive, vertices in self.parts:
            if (missing := ~tangents[vertices, :3].any(axis=1)).any():
                made = _tangents(primitive, primitive.positions, self.normals[vertices])
                tangents[vertices][missing] = made[missing]
        tangents[:, :3] = unit(tangents[:, :3].astype(np.float64))
        tangents[:, 3] = np.where(tangents[:, 3] < 0, -1, 1)
        return read_only(tangents)

    @cached_property
    def materials(self) -> tuple[Material, ...]:
        return tuple(dict.fromkeys(part.primitive.material for part in self.parts))

    @cached_property
    def material_indices(self) -> Ints:
        """(V,), into `materials`."""
        numbers = {material: n for n, material in enumerate(self.materials)}
        indices = np.zeros(len(self.positions), np.int32)
        for _, primitive, vertices in self.parts:
            indices[vertices] = numbers[primitive.material]
        return read_only(indices)

    def _gathered(self, attribute: str, *item: int) -> Singles:
        values = np.zeros((len(self.positions), *item), np.float32)
        for _, primitive, vertices in self.parts:
            if (own := getattr(primitive, attribute)) is not None:
                values[vertices] = own
        return values

    def morphs(self, attribute: Attribute, count: int) -> Singles:
        """(M, V, 3). Not kept: each target is spread over all meshes, so it can be large."""
        morphs = np.zeros((count, *self.positions.shape), np.float32)
        for part in self.parts:
            if (deltas := self.morph_deltas(part, attribute)) is not None:
                morphs[part.mesh.morphs.start : part.mesh.morphs.stop, part.vertices] = deltas
        return read_only(morphs)

    def morph_deltas(self, part: Part, attribute: Attribute) -> Singles | None:
        """(T, V, 3) for one part. Where we make the tangents, we make each target's too."""
        primitive, normals = part.primitive, self.normals[part.vertices]
        given: Singles | None = getattr(primitive, f"morph_{attribute}")
        if attribute != "tangents" or given is not None or primitive.tangents is not None:
            return given
        if primitive.morph_positions is None:
            return None
        deltas = np.zeros_like(primitive.morph_positions)
        for target, position_deltas in enumerate(primitive.morph_positions):
            morphed_normals = normals.astype(np.float64)
            if primitive.morph_normals is not None:
                morphed_normals = unit(morphed_normals + primitive.morph_normals[target], normals)
            morphed = _tangents(primitive, primitive.positions + position_deltas, morphed_normals)
            deltas[target] = (morphed.astype(np.float32) - self.tangents[part.vertices])[:, :3]
        return np.where(abs(deltas) > _SAME_DIRECTION, deltas, 0)


def _joined(arrays: Iterable[Numbers], item: Shape, dtype: DTypeLike) -> Numbers:
    return np.concatenate([np.empty((0, *item), dtype), *arrays], dtype=dtype)


def _tangents(primitive: Primitive, positions: Numbers, normals: Numbers) -> Floats:
    normal_map = primitive.material.normal_texture
    uv = primitive.second_texcoords if normal_map and normal_map.texcoord else primitive.texcoords
    uv = np.zeros((len(positions), 2), np.float32) if uv is None else uv
    return vertex_tangents(positions, normals, uv, primitive.triangles)


def _normals(primitive: Primitive) -> Numbers:
    """The file's normals, and smooth ones where it has none."""
    normals = np.zeros(primitive.positions.shape)
    if primitive.normals is not None:
        normals += primitive.normals
    if (missing := ~normals.any(axis=1)).any():
        normals[missing] = vertex_normals(primitive.positions, primitive.triangles)[missing]
    return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))
