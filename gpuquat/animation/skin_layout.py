"""A mesh's influences and morph targets, laid out for each of the two skinning kernels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Ints
from gpuquat.animation.tables import Tables
from gpuquat.rig.mesh import Singles

BUNDLE = 8
# Fetching a joint once for a whole bundle costs about a third of fetching one for each vertex.
_SHARED_JOINTS_PER_INFLUENCE = 3
# Enough bundles to tell a mesh in an artist's order from one whose vertices are shuffled.
_SAMPLED_BUNDLES = 64
_ZERO = np.float32(0)


def bundle_vertices(count: int) -> Ints:
    """Each bundle's vertices, padded with the last one. An extra bundle repeats the last eight."""
    starts = np.append(np.arange(0, count, BUNDLE), count - BUNDLE)
    return np.asarray(starts[:, None] + np.arange(BUNDLE)).clip(0, count - 1)


class MorphTargets(NamedTuple):
    """The morph targets of one run of vertices."""

    first_vertex: int
    first_morph: int
    deltas: Mapping[str, Singles]  # (T, V, 3) for "position", and maybe "normal" and "tangent"

    @property
    def touched(self) -> NDArray[np.bool_]:
        """(T, V): whether a target changes a vertex at all."""
        changes = np.logical_or.reduce([deltas != 0 for deltas in self.deltas.values()])
        return np.asarray(changes[..., 0] | changes[..., 1] | changes[..., 2])

    def of(self, attribute: str) -> Singles:
        return self.deltas.get(attribute, np.broadcast_to(_ZERO, self.deltas["position"].shape))


class VertexTables(NamedTuple):
    tables: Tables
    max_deltas: int  # The most morph targets that change any one vertex.


class BundleJoints(NamedTuple):
    tables: Tables
    edges: Ints  # Where each bundle's joints start, and where the last bundle's end.


class BundleMorphs(NamedTuple):
    """One row for each pair of a bundle and a morph target that changes it, sorted by bundle."""

    tables: Tables
    bundles: Ints
    morphs: Ints
    changes: dict[str, NDArray[np.bool_]]  # For each attribute, which rows change it.


@dataclass(frozen=True, eq=False)
class SkinLayout:
    """Takes influences from `tidy_influences`. The shaders say what each table holds."""

    influences: Ints  # (V, K)
    weights: Singles  # (V, K)
    # The rest "positions", "normals" and "tangents", but for any that the caller may rewrite.
    fixed: Mapping[str, Singles] = field(default_factory=dict)
    morphs: tuple[MorphTargets, ...] = ()
    dqs_weights: Singles | None = None  # (V,)
    attributes: tuple[str, ...] = ("position", "normal")  # Those that get tables of deltas.

    @cached_property
    def by_vertex(self) -> VertexTables:
        """For `kernels/deform.glsl`. A vertex lists only the morph targets that move it."""
        counts = np.zeros(len(self.weights), np.int32)
        deltas = {name: [np.empty((0, 3), np.float32)] for name in self.attributes}
        morphs = [np.empty(0, np.float32)]
        for targets in self.morphs:
            start, touched = targets.first_vertex, targets.touched
            counts[start : start + touched.shape[1]] = touched.sum(axis=0)
            vertex, target = np.nonzero(touched.T)
            morphs.append((targets.first_morph + target).astype(np.float32))
            for name, found in deltas.items():
                found.append(targets.of(name)[target, vertex])
        ends = np.cumsum(counts, dtype=np.int32)
        # Four influences go to a texel. The shader never reads the padding.
        padding = (0, 0), (0, -self.weights.shape[1] % 4)
        tables = {
            "influences": np.pad(self.influences, padding),
            "weights": np.pad(self.weights, padding),
            "morph_ranges": np.stack([ends - counts, ends], axis=1),
            **{f"{name}_deltas": np.concatenate(found) for name, found in deltas.items()},
        }
        tables["position_deltas"] = np.c_[tables["position_deltas"], np.concatenate(morphs)]
        if self.dqs_weights is not None:
            tables["dqs_weights"] = self.dqs_weights
        return VertexTables(tables, int(counts.max(initial=0)))

    @cached_property
    def is_coherent(self) -> bool:
        """Whether neighbours have enough joints in common for a bundle to share its fetches."""
        members = bundle_vertices(len(self.weights))
        sample = self.influences[members[:: len(members) // _SAMPLED_BUNDLES + 1]]
        counts = 1 + np.count_nonzero(np.diff(np.sort(sample.reshape(len(sample), -1))), axis=1)
        return bool(counts.mean() <= _SHARED_JOINTS_PER_INFLUENCE * self.weights.shape[1])

    @cached_property
    def bundle_joints(self) -> BundleJoints:
        """For `kernels/skin_bundles.glsl`: each bundle's distinct joints, and their weights."""
        members = bundle_vertices(len(self.weights))
        influences, weights = self.influences.take(members, 0), self.weights.take(members, 0)
        order = np.argsort(influences.reshape(len(members), -1))
        vertices = order // weights.shape[2]
        order += order.shape[1] * np.arange(len(order))[:, None]
        listed = influences.take(order)
        is_new = np.diff(listed, prepend=-1) != 0
        slots = BUNDLE * (is_new.cumsum() - 1) + vertices.ravel()
        summed = np.bincount(slots, weights.take(order).ravel(), BUNDLE * is_new.sum())
        is_heaviest = order % weights.shape[2] == 0
        bits = np.bincount(slots // BUNDLE, (is_heaviest << vertices).ravel()).astype(np.int32)
        heaviest_first = np.lexsort([bits == 0, np.nonzero(is_new)[0]])
        tables = {
            "shared_entries": np.c_[listed[is_new], bits][heaviest_first],
            "shared_weights": summed.astype(np.float32).reshape(-1, BUNDLE)[heaviest_first],
        }
        return BundleJoints(tables, np.append(0, is_new.sum(axis=1).cumsum()))

    @cached_property
    def bundle_morphs(self) -> BundleMorphs:
        """For `kernels/skin_bundles.glsl`."""
        members = bundle_vertices(len(self.weights))
        no_deltas = np.zeros((len(self.attributes), 0, BUNDLE, 3), np.float32)
        found = [(*np.zeros((2, 0), np.int64), *no_deltas)]
        for targets in self.morphs:
            start, touched = targets.first_vertex, targets.touched
            inside = (members >= start) & (members < start + touched.shape[1])
            some = np.flatnonzero(inside.any(axis=1))
            local, inside = np.where(inside, members - start, 0)[some], inside[some]
            row, target = np.nonzero((touched[:, local] & inside).any(axis=2).T)
            chosen, mask = (target[:, None], local[row]), inside[row, :, None]
            rows = (targets.of(name)[chosen] * mask for name in self.attributes)
            found.append((some[row], targets.first_morph + target, *rows))
        columns = [np.concatenate(column) for column in zip(*found, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        bundles, morphs, *ordered = (column[order] for column in columns)
        deltas = dict(zip(self.attributes, ordered, strict=True))
        changes = {name: np.asarray(each.any(axis=(1, 2))) for name, each in deltas.items()}
        tables = {
            f"bundle_{name}_deltas": each
            for name, each in deltas.items()
            if name == "position" or changes[name].any()
        }
        return BundleMorphs(tables, bundles, morphs, changes)
