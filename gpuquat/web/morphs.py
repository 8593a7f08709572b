"""Morph targets and a body's pose correctives, which are one thing to the player.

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
from gpuquat.web.takes import Take, chunks


def all_weights(rig: Rig, take: Take) -> Singles:
    """(F N, M + 9 C): those of the morphs, and then those of the correctives."""
    frames, instances, joints = take.world.shape[:3]
    poses = frames * instances
    weights = take.morph_weights.reshape(poses, take.morph_weights.shape[2])
    if rig.correctives is None:
        return weights
    world = take.world.reshape(poses, joints, 4, 4)
    pieces = [corrective_weights(rig, world[some].astype(float)) for some in chunks(poses, joints)]
    return np.hstack([weights, np.concatenate(pieces)], dtype=np.float32)


class _Target(NamedTuple):
    column: int  # of `all_weights`
    moves: Singles | None  # (V, 3), for one part
    turns: Singles | None


class Morphs:
    def __init__(self, rig: Rig, weights: Sequence[Singles]) -> None:
        used = np.any([take.any(axis=0) for take in weights], axis=0)
        self._rig = rig
        self._parts: list[tuple[Part, list[_Target], Ints]] = []
        for part in rig.surface.parts:
            targets = [target for target in _targets(rig, part, len(used)) if used[target.column]]
            moved = np.zeros(len(part.primitive.positions), bool)
            for array in (a for target in targets for a in target[1:] if a is not None):
                moved |= array.any(axis=1)
            if moved.any():
                self._parts.append((part, targets, np.flatnonzero(moved)))
        self._turns = any(t.turns is not None for _, targets, _ in self._parts for t in targets)
        self._moves = sum(len(targets) * len(moved) for _, targets, moved in self._parts)
        # Each part needs its weights side by side; those of one mesh have the same.
        self.columns: list[int] = []
        self._starts: dict[tuple[int, ...], int] = {}
        for _, targets, _ in self._parts:
            if (own := _columns(targets)) not in self._starts:
                self._starts[own] = len(self.columns)
                self.columns += own

    @property
    def nbytes(self) -> int:
        return 12 * self._moves * (1 + self._turns)

    def tables(self) -> tuple[Ints, Singles, Singles]:
        """The `morph_span`, `morph_moves` and `morph_turns` of `shaders/web/mesh.vert`."""
        spans = np.zeros((len(self._rig.surface.positions), 3), np.int32)
        moves, turns = (np.zeros((self._moves * n, 3), np.float32) for n in (1, self._turns))
        first = 0
        for part, targets, moved in self._parts:
            starts = first + len(targets) * np.arange(len(moved))
            own = spans[part.vertices]
            own[moved, 0], own[moved, 1:] = starts, (self._starts[_columns(targets)], len(targets))
            for n, target in enumerate(targets):
                for table, array in (moves, target.moves), (turns, target.turns):
                    if array is not None:
                        table[starts + n] = array[moved]
            first += len(targets) * len(moved)
        return spans, moves, turns


def _columns(targets: Sequence[_Target]) -> tuple[int, ...]:
    return tuple(target.column for target in targets)


def _targets(rig: Rig, part: Part, columns: int) -> list[_Target]:
    moves, turns = part.primitive.morph_positions, part.primitive.morph_normals
    targets = [
        _Target(morph, None if moves is None else moves[n], None if turns is None else turns[n])
        for n, morph in enumerate(part.mesh.morphs)
    ]
    if rig.correctives:
        displacements = rig.correctives.displacements[:, part.vertices]
        first = columns - len(displacements)
        targets += [_Target(first + n, moves, None) for n, moves in enumerate(displacements)]
    return targets
