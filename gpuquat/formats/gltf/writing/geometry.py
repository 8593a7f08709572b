"""What gpuquat plays of a primitive: vertices, their order, influences and morph targets."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat.formats.gltf.primitives import LINES, POINTS, TRIANGLES
from gpuquat.formats.gltf.writing.output import INDICES, VERTICES, GltfOutput, Json
from gpuquat.rig import Mesh, Primitive, Skin
from gpuquat.rig.mesh import Singles
from gpuquat.rig.surface import Surface

_MODES = {1: POINTS, 2: LINES, 3: TRIANGLES}


def geometry_fields(output: GltfOutput, primitive: Primitive, morph_count: int) -> Json:
    vertices = functools.partial(output.accessor, target=VERTICES)
    attributes = {"POSITION": vertices(primitive.positions, bounds=True)}
    if primitive.normals is not None:
        surface = _played(primitive)
        attributes["NORMAL"] = vertices(surface.normals)
        if primitive.tangents is not None:
            attributes["TANGENT"] = vertices(surface.tangents)
    if primitive.joints is not None and primitive.weights is not None:
        sets = _influence_sets(primitive.joints, primitive.weights)
        for n, (joints, weights) in enumerate(sets):
            attributes[f"JOINTS_{n}"] = vertices(joints, "<u2")
            attributes[f"WEIGHTS_{n}"] = vertices(weights)

    fields: Json = {"attributes": attributes, "mode": POINTS}
    if len(primitive.indices):
        dtype = "<u2" if len(primitive.positions) < 2**16 else "<u4"
        fields["indices"] = output.accessor(primitive.indices.ravel(), dtype, target=INDICES)
        fields["mode"] = _MODES[primitive.indices.shape[1]]
    for n in range(morph_count):
        position_deltas = primitive.morph_positions
        moved = (
            np.zeros_like(primitive.positions) if position_deltas is None else position_deltas[n]
        )
        target = {"POSITION": vertices(moved, bounds=True, sparse=True)}
        if primitive.morph_normals is not None and primitive.normals is not None:
            target["NORMAL"] = vertices(primitive.morph_normals[n], sparse=True)
        if primitive.morph_tangents is not None and "TANGENT" in attributes:
            target["TANGENT"] = vertices(primitive.morph_tangents[n], sparse=True)
        fields.setdefault("targets", []).append(target)
    return fields


def _played(primitive: Primitive) -> Surface:
    """Its normals and tangents are of unit length, and made anew where the file's are zero."""
    bare = dataclasses.replace(primitive, joints=None, weights=None)
    return Surface.of([Mesh("", (bare,), Skin(np.zeros(1, int), np.eye(4)[None]))])


def _influence_sets(joints: Ints, weights: Singles) -> Iterator[tuple[Ints, Floats]]:
    """Four at a time. glTF lets a vertex list a joint only once, and wants 0 where none is."""
    padding = (0, 0), (0, -joints.shape[1] % 4)
    joints, fractions = np.pad(joints, padding), np.pad(weights.astype(np.float64), padding)
    for index in reversed(range(1, joints.shape[1])):
        same = joints[:, :index] == joints[:, index, None]
        repeated = np.flatnonzero(same.any(axis=1))
        fractions[repeated, same[repeated].argmax(axis=1)] += fractions[repeated, index]
        fractions[repeated, index] = 0
    fractions /= fractions.sum(axis=1, keepdims=True)
    sets = joints.shape[1] // 4
    yield from zip(
        np.hsplit(np.where(fractions > 0, joints, 0), sets), np.hsplit(fractions, sets), strict=True
    )
