"""Morph targets and a body's pose correctives, which the player treats alike.

A page holds only the targets that some frame uses, and only for the vertices that those move.
"""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuquat._arrays import Ints
from gpuquat.reference.correctives import corrective_weights
from gpuquat.rig import RigData
from gpuquat.rig.mesh import Singles
from gpuquat.rig.surface import Attribute, Part
from gpuquat.web.sampling import PlayerClip, chunks

# An error of half a degree in a normal or a tangent does not show in the shading.
_DIRECTION_TOLERANCE = 0.01
# An approximation's error is measured on the poses whose weights it reproduces worst.
_CHECKED_POSES = 64


def all_weights(rig: RigData, clip: PlayerClip) -> Singles:
    """(F N, M + 9 C): those of the morphs, and then those of the correctives."""
    frames, instances, joints = clip.world.shape[:3]
    poses = frames * instances
    weights = clip.morph_weights.reshape(poses, clip.morph_weights.shape[2])
    if rig.correctives is None:
        return weights
    world = clip.world.reshape(poses, joints, 4, 4)
    pieces = [corrective_weights(rig, world[some].astype(float)) for some in chunks(poses, joints)]
    return np.hstack([weights, np.concatenate(pieces)], dtype=np.float32)


class _PartMorphs(NamedTuple):
    """The T targets that move one part."""

    vertices: Ints  # (V,), those that they move
    weights: Singles  # (poses, T)
    deltas: dict[Attribute, Singles]  # (T, V, 3)


class PackedMorphs:
    """With a `tolerance`, fewer targets stand in, and move no vertex much further than that."""

    def __init__(self, rig: RigData, weights: Sequence[Singles], tolerance: float = 0) -> None:
        stacked = np.concatenate(weights)
        found = (_part_morphs(rig, part, stacked) for part in rig.surface.parts)
        self._parts = [_reduced(p, tolerance) if tolerance else p for p in found if p.vertices.size]
        self._vertex_count = len(rig.surface.positions)
        # Each part needs its weights side by side; those of one mesh usually have the same.
        self._starts: dict[bytes, int] = {}
        table = stacked[:, :0]
        for part in self._parts:
            if (key := part.weights.tobytes()) not in self._starts:
                self._starts[key] = table.shape[1]
                table = np.hstack([table, part.weights])
        self.count = table.shape[1]
        self.weights = np.split(table, np.cumsum([*map(len, weights)])[:-1])

    @property
    def nbytes(self) -> int:
        attributes = {attribute for part in self._parts for attribute in part.deltas}
        return 12 * len(attributes) * sum(p.vertices.size * p.weights.shape[1] for p in self._parts)

    def spans(self) -> Ints:
        """The `morph_span` of `shaders/web/mesh.vert`."""
        spans, first = np.zeros((self._vertex_count, 3), np.int32), 0
        for vertices, weights, _ in self._parts:
            targets = weights.shape[1]
            spans[vertices, 0] = first + targets * np.arange(len(vertices))
            spans[vertices, 1:] = self._starts[weights.tobytes()], targets
            first += targets * len(vertices)
        return spans

    def deltas(self, attribute: Attribute) -> Singles:
        """(n, 3), vertex by vertex. It is empty if no target changes the attribute."""
        if not any(attribute in part.deltas for part in self._parts):
            return np.zeros((0, 3), np.float32)
        tables = (
            deltas.get(attribute, np.zeros((weights.shape[1], len(vertices), 3), np.float32))
            for vertices, weights, deltas in self._parts
        )
        return np.concatenate([table.swapaxes(0, 1).reshape(-1, 3) for table in tables])


def _part_morphs(rig: RigData, part: Part, weights: Singles) -> _PartMorphs:
    correctives = np.zeros((0, len(part.primitive.positions), 3), np.float32)
    if rig.correctives:
        correctives = rig.correctives.displacements[:, part.vertices]
    morphs, width = part.mesh.morphs, weights.shape[1]
    columns = np.array([*morphs, *range(width - len(correctives), width)], int)
    used = np.asarray(weights.any(axis=0))[columns]
    attributes: list[Attribute] = ["positions", "normals"]
    if part.primitive.material.normal_texture:
        attributes.append("tangents")
    deltas, moved = {}, np.zeros(correctives.shape[1], bool)
    for attribute in attributes if used.any() else ():
        table = np.zeros((len(columns), *correctives.shape[1:]), np.float32)
        if (own := rig.surface.morph_deltas(part, attribute)) is not None:
            table[: len(morphs)] = own
        if attribute == "positions":
            table[len(morphs) :] = correctives
        if (changed := np.any(table[used], axis=(0, 2))).any():
            deltas[attribute], moved = table, moved | changed
    return _PartMorphs(
        part.vertices.start + np.flatnonzero(moved),
        weights[:, columns[used]],
        {attribute: table[np.ix_(used, moved)] for attribute, table in deltas.items()},
    )


def _reduced(part: _PartMorphs, tolerance: float) -> _PartMorphs:
    """The fewest principal components of the weights that keep within the tolerance.

    A body has hundreds of correctives, but any one motion uses few combinations of them.
    """
    in_tolerances = np.hstack(
        [
            table / (tolerance if attribute == "positions" else _DIRECTION_TOLERANCE)
            for attribute, table in part.deltas.items()
        ]
    )
    weights = np.nan_to_num(part.weights, posinf=0, neginf=0).astype(np.float64)
    # Weights are scaled by their targets' sizes, so that the components go to what shows most.
    sizes = np.linalg.norm(in_tolerances.reshape(len(in_tolerances), -1), axis=1) + 1
    scaled = weights * sizes
    components = np.linalg.eigh(scaled.T @ scaled)[1][:, ::-1]
    scores = scaled @ components

    def is_enough(count: int) -> bool:
        worst = np.argsort(np.linalg.norm(scores[:, count:], axis=1))[-_CHECKED_POSES:]
        missing = scores[worst, count:] @ components[:, count:].T / sizes
        errors = np.tensordot(missing.astype(np.float32), in_tolerances, 1)
        return bool(np.linalg.norm(errors, axis=2).max() <= 1)

    count = bisect.bisect_left(range(len(sizes)), True, key=is_enough)
    if count == len(sizes):
        return part
    mix = (components[:, :count].T / sizes).astype(np.float32)
    deltas = {attribute: np.tensordot(mix, table, 1) for attribute, table in part.deltas.items()}
    return _PartMorphs(part.vertices, scores[:, :count].astype(np.float32), deltas)
