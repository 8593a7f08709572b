"""Finding the closed pieces of a mesh, whose back faces cannot be seen from outside.

Blender marks every material as double-sided, and a software renderer shades a hidden face at the
full price.
"""

import functools
from collections.abc import Iterator

import numpy as np

from gpuquat._arrays import Bools, Ints
from gpuquat.render.materials import Batch
from gpuquat.rig.mesh import Singles
from gpuquat.rig.surface import Surface


def split_off_solids(batches: list[Batch], surface: Surface) -> Iterator[Batch]:
    """The same faces, with those of opaque closed pieces in batches that are marked `closed`."""
    welded = functools.cache(lambda: _welded(surface))
    for batch in batches:
        if batch.corners < 3 or batch.defines["CULLS"] or batch.defines["ALPHA_MODE"]:
            yield batch
            continue
        faces = batch.indices.reshape(-1, 3)
        solid = _bounds_a_solid(surface.positions[faces], welded()[faces])
        for closed, chosen in (True, faces[solid]), (False, faces[~solid]):
            if len(chosen):
                yield batch._replace(indices=chosen.ravel(), closed=closed)


def _welded(surface: Surface) -> Ints:
    """(V,): one number for all the vertices that stay together in every pose."""
    morphs = np.zeros_like(surface.positions)
    for _, primitive, vertices in surface.parts:
        if (deltas := primitive.morph_positions) is not None:
            morphs[vertices] = np.tensordot(np.sqrt(np.arange(len(deltas)) + 2), deltas, 1)
    columns = surface.positions, morphs, surface.influences, surface.weights
    keys = np.hstack(columns, dtype=np.float32) + 0  # Adding 0 makes -0 the same bytes as 0.
    return np.unique(keys.view(f"V{4 * keys.shape[1]}").ravel(), return_inverse=True)[1]


def _bounds_a_solid(corners: Singles, faces: Ints) -> Bools:
    """Whether each of the welded `faces` (n, 3) is in a closed piece that is wound outwards."""
    starts, ends, count = faces.ravel(), np.roll(faces, 1, axis=1).ravel(), faces.max() + 1
    pieces = np.arange(count)
    while (pieces[starts] != pieces[ends]).any():
        np.minimum.at(pieces, pieces[starts], pieces[ends])
        while (pieces != (shortened := pieces[pieces])).any():
            pieces = shortened
    is_open = np.zeros(count, bool)
    is_open[pieces[starts[~np.isin(starts * count + ends, ends * count + starts)]]] = True
    own = pieces[faces[:, 0]]
    volumes = np.bincount(own, np.linalg.det(corners.astype(np.float64)), count)
    return ~is_open[own] & (volumes[own] > 0)
