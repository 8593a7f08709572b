"""All of a model's meshes as one list of vertices, bound to one palette."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gpuquat._arrays import Floats, Ints, Numbers, Shape
from gpuquat.rig.frozen import Frozen, read_only
from gpuquat.rig.mesh import Mesh, Primitive, Singles
from gpuquat.rig.normals import vertex_normals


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
        texcoords = np.zeros((len(self.positions), 2), np.float32)
        for _, primitive, vertices in self.parts:
            if primitive.texcoords is not None:
                texcoords[vertices] = primitive.texcoords
        return read_only(texcoords)

    def morphs(self, attribute: Literal["positions", "normals"], count: int) -> Singles:
        """(M, V, 3). Not kept: each target is spread over all meshes, so it can be large."""
        morphs = np.zeros((count, *self.positions.shape), np.float32)
        for mesh, primitive, vertices in self.parts:
            if (targets := getattr(primitive, f"morph_{attribute}")) is not None:
                morphs[mesh.morphs.start : mesh.morphs.stop, vertices] = targets
        return read_only(morphs)


def _joined(arrays: Iterable[Numbers], item: Shape, dtype: DTypeLike) -> Numbers:
    return np.concatenate([np.empty((0, *item), dtype), *arrays], dtype=dtype)


def _normals(primitive: Primitive) -> Numbers:
    """The file's normals, and smooth ones where it has none."""
    normals = np.zeros(primitive.positions.shape)
    if primitive.normals is not None:
        normals += primitive.normals
    if (missing := ~normals.any(axis=1)).any():
        normals[missing] = vertex_normals(primitive.positions, primitive.triangles)[missing]
    return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))
