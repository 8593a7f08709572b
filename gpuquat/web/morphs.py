"""Morph targets and a body's pose correctives, which the player treats alike.

A page holds only the targets that some frame uses, and only for the vertices that those move.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuquat._arrays import Ints
from gpuquat.reference.correctives import corrective_weights
from gpuquat.rig import Rig
from gpuquat.rig.mesh import Singles
from gpuquat.rig.surface import Part
from gpuquat.web.sampling import SampledClip, chunks


def all_weights(rig: Rig, clip: SampledClip) -> Singles:
    """(F N, M + 9 C): those of the morphs, and then those of the correctives."""
    frames, instances, joints = clip.world.shape[:3]
    poses = frames * instances
    weights = clip.morph_weights.reshape(poses, clip.morph_weights.shape[2])
    if rig.correctives is None:
        return weights
    world = clip.world.reshape(poses, joints, 4, 4)
    pieces = [corrective_weights(rig, world[some].astype(float)) for some in chunks(poses, joints)]
    return np.hstack([weights, np.concatenate(pieces)], dtype=np.float32)


class _MorphTarget(NamedTuple):
    column: int  # of `all_weights`
    position_deltas: Singles | None  # (V, 3), for one part
    normal_deltas: Singles | None


class PackedMorphs:
    def __init__(self, rig: Rig, weights: Sequence[Singles]) -> None:
        used = np.any([clip.any(axis=0) for clip in weights], axis=0)
        self._rig = rig
        self._parts: list[tuple[Part, list[_MorphTarget], Ints]] = []
        for part in rig.surface.parts:
            targets = [target for target in _targets(rig, part, len(used)) if used[target.column]]
            moved = np.zeros(len(part.primitive.positions), bool)
            for array in (a for target in targets for a in target[1:] if a is not None):
                moved |= array.any(axis=1)
            if moved.any():
                self._parts.append((part, targets, np.flatnonzero(moved)))
        self._has_normals = any(
            t.normal_deltas is not None for _, targets, _ in self._parts for t in targets
        )
        self._delta_count = sum(len(targets) * len(moved) for _, targets, moved in self._parts)
        # Each part needs its weights side by side; those of one mesh have the same.
        self.columns: list[int] = []
        self._starts: dict[tuple[int, ...], int] = {}
        for _, targets, _ in self._parts:
            if (own := _columns(targets)) not in self._starts:
                self._starts[own] = len(self.columns)
                self.columns += own

    @property
    def nbytes(self) -> int:
        return 12 * self._delta_count * (1 + self._has_normals)

    def tables(self) -> tuple[Ints, Singles, Singles]:
        """The `morph_span`, `position_deltas` and `normal_deltas` of `shaders/web/mesh.vert`."""
        spans = np.zeros((len(self._rig.surface.positions), 3), np.int32)
        position_deltas, normal_deltas = (
            np.zeros((self._delta_count * n, 3), np.float32) for n in (1, self._has_normals)
        )
        first = 0
        for part, targets, moved in self._parts:
            starts = first + len(targets) * np.arange(len(moved))
            own = spans[part.vertices]
            own[moved, 0], own[moved, 1:] = starts, (self._starts[_columns(targets)], len(targets))
            for n, target in enumerate(targets):
                for table, array in (
                    (position_deltas, target.position_deltas),
                    (normal_deltas, target.normal_deltas),
                ):
                    if array is not None:
                        table[starts + n] = array[moved]
            first += len(targets) * len(moved)
        return spans, position_deltas, normal_deltas


def _columns(targets: Sequence[_MorphTarget]) -> tuple[int, ...]:
    return tuple(target.column for target in targets)


def _targets(rig: Rig, part: Part, columns: int) -> list[_MorphTarget]:
    position_deltas, normal_deltas = part.primitive.morph_positions, part.primitive.morph_normals
    targets = [
        _MorphTarget(
            morph,
            None if position_deltas is None else position_deltas[n],
            None if normal_deltas is None else normal_deltas[n],
        )
        for n, morph in enumerate(part.mesh.morphs)
    ]
    if rig.correctives:
        displacements = rig.correctives.displacements[:, part.vertices]
        first = columns - len(displacements)
        targets += [_MorphTarget(first + n, d, None) for n, d in enumerate(displacements)]
    return targets
