"""What ties a mesh to a palette and to morph weights, laid out for each skinning kernel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Ints
from gpuquat.animation.tables import Tables
from gpuquat.rig.mesh import Singles
from gpuquat.rig.surface import Part

BUNDLE = 8
# A joint costs a bundle about a third of what one more influence on each of its vertices does.
_TERMS_AN_INFLUENCE = 3
_SAMPLED_BUNDLES = 64


def members_of(count: int) -> Ints:
    """The vertices of each bundle: all in order, filled up with the last; then the last eight."""
    starts = np.append(np.arange(0, count, BUNDLE), count - BUNDLE)
    return np.asarray(starts[:, None] + np.arange(BUNDLE)).clip(0, count - 1)


class ByVertex(NamedTuple):
    tables: Tables
    most_moves: int  # Of the morph targets that move one vertex.


class Terms(NamedTuple):
    tables: Tables
    edges: Ints  # Where each bundle's terms start, and where the last one's end.


class Moves(NamedTuple):
    """A row for each bundle and morph target that moves or turns it, in the order of bundles."""

    tables: Tables
    bundles: Ints
    morphs: Ints
    moving: NDArray[np.bool_]
    turning: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Binding:
    """Influences must be tidy. The shaders say what each table holds."""

    influences: Ints  # (V, K)
    weights: Singles  # (V, K)
    parts: tuple[Part, ...] = ()

    @cached_property
    def by_vertex(self) -> ByVertex:
        """For `kernels/deform.glsl`. A vertex lists only the morph targets that move it."""
        counts = np.zeros(len(self.weights), np.int32)
        moves, turns = [np.empty((0, 4), np.float32)], [np.empty((0, 3), np.float32)]
        for start, first_morph, shifts, tilts, touched in self._morphs():
            counts[start : start + touched.shape[1]] = touched.sum(axis=0)
            vertex, target = np.nonzero(touched.T)
            morphs = (first_morph + target).astype(np.float32)
            moves.append(np.column_stack([shifts[target, vertex], morphs]))
            turns.append(tilts[target, vertex])
        ends = np.cumsum(counts, dtype=np.int32)
        # Four influences go to a texel. The shader never reads the padding.
        padding = (0, 0), (0, -self.weights.shape[1] % 4)
        tables = {
            "influences": np.pad(self.influences, padding),
            "weights": np.pad(self.weights, padding),
            "morph_ranges": np.stack([ends - counts, ends], axis=1),
            "morph_moves": np.concatenate(moves),
            "morph_turns": np.concatenate(turns),
        }
        return ByVertex(tables, int(counts.max(initial=0)))

    @cached_property
    def is_coherent(self) -> bool:
        """Whether neighbours have so much the same joints that bundles should share them."""
        members = members_of(len(self.weights))
        sample = self.influences[members[:: len(members) // _SAMPLED_BUNDLES + 1]]
        counts = 1 + np.count_nonzero(np.diff(np.sort(sample.reshape(len(sample), -1))), axis=1)
        return bool(counts.mean() <= _TERMS_AN_INFLUENCE * self.weights.shape[1])

    @cached_property
    def terms(self) -> Terms:
        """For `kernels/skin_bundles.glsl`: each bundle's distinct joints, and their weights."""
        members = members_of(len(self.weights))
        influences, weights = self.influences.take(members, 0), self.weights.take(members, 0)
        order = np.argsort(influences.reshape(len(members), -1))
        vertices = order // weights.shape[2]
        order += order.shape[1] * np.arange(len(order))[:, None]
        listed = influences.take(order)
        is_new = np.diff(listed, prepend=-1) != 0
        places = BUNDLE * (is_new.cumsum() - 1) + vertices.ravel()
        shares = np.bincount(places, weights.take(order).ravel(), BUNDLE * is_new.sum())
        tables = {
            "heaviest_entries": influences[..., 0].copy(),
            "term_entries": listed[is_new],
            "term_weights": shares.astype(np.float32),
        }
        return Terms(tables, np.append(0, is_new.sum(axis=1).cumsum()))

    @cached_property
    def moves(self) -> Moves:
        """For `kernels/skin_bundles.glsl`."""
        members = members_of(len(self.weights))
        found = [(*np.zeros((2, 0), np.int64), *np.zeros((2, 0, BUNDLE, 3), np.float32))]
        for start, first_morph, shifts, tilts, touched in self._morphs():
            inside = (members >= start) & (members < start + touched.shape[1])
            some = np.flatnonzero(inside.any(axis=1))
            own, inside = np.where(inside, members - start, 0)[some], inside[some]
            place, target = np.nonzero((touched[:, own] & inside).any(axis=2).T)
            chosen, kept = (target[:, None], own[place]), inside[place, :, None]
            found.append(
                (some[place], first_morph + target, shifts[chosen] * kept, tilts[chosen] * kept)
            )
        columns = [np.concatenate(column) for column in zip(*found, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        bundles, morphs, moves, turns = (column[order] for column in columns)
        moving, turning = (np.asarray(each.any(axis=(1, 2))) for each in (moves, turns))
        tables = {"bundle_moves": moves} | ({"bundle_turns": turns} if turning.any() else {})
        return Moves(tables, bundles, morphs, moving, turning)

    def _morphs(self) -> Iterator[tuple[int, int, Singles, Singles, NDArray[np.bool_]]]:
        """Each morphed part's first vertex and morph, moves, turns, and where either is not 0."""
        for mesh, primitive, vertices in self.parts:
            if (shifts := primitive.morph_positions) is None:
                continue
            changes, tilts = shifts != 0, primitive.morph_normals
            if tilts is None:
                tilts = np.broadcast_to(np.float32(0), shifts.shape)
            else:
                changes |= tilts != 0
            touched = changes[..., 0] | changes[..., 1] | changes[..., 2]
            yield vertices.start, mesh.morphs.start, shifts, tilts, touched
