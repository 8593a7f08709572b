"""From polygons with values at their corners to triangles with values at their vertices."""

import itertools
from collections.abc import Sequence

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat.formats.fbx_usd.scene import Array

# Cutting ears takes a few tries for each corner, and each try looks at all the others. A polygon
# that is larger than this, or so tangled that it takes more tries, is finished as a fan.
_MAX_CORNERS = 5000
_TRIES = 20


def triangulate(positions: Floats, counts: Ints) -> tuple[Ints, Ints]:
    """The corners (n, 3) of triangles and the face (n,) of each, given where each corner is."""
    starts, per_face = np.cumsum(counts) - counts, np.maximum(counts - 2, 0)
    firsts = np.cumsum(per_face) - per_face
    faces = np.repeat(np.arange(len(counts)), per_face)
    steps = np.arange(len(faces)) - firsts[faces]
    triangles = starts[faces, None] + np.stack([0 * steps, steps + 1, steps + 2], axis=1)
    if (counts <= 3).all():
        return triangles, faces

    # A fan is right unless one of its triangles faces the other way from the polygon.
    areas = _areas(positions, triangles)
    normals = _sums(faces, areas, len(counts))
    folded = np.unique(faces[(areas * normals[faces]).sum(axis=1) < 0])
    quads = folded[counts[folded] == 4]
    triangles[firsts[quads]] = starts[quads, None] + (1, 2, 3)
    triangles[firsts[quads] + 1] = starts[quads, None] + (1, 3, 0)
    for face in folded[(counts[folded] > 4) & (counts[folded] <= _MAX_CORNERS)]:
        outline = positions[starts[face] :][: counts[face]]
        triangles[firsts[face] :][: per_face[face]] = starts[face] + _ears(outline, normals[face])
    return triangles, faces


def smooth_normals(points: Floats, counts: Ints, corners: Ints) -> Floats:
    """For each point, the sum of the faces around it, by area."""
    triangles = corners[triangulate(points[corners], counts)[0]]
    return _sums(triangles.ravel(), _areas(points, triangles).repeat(3, axis=0), len(points))


def split(points: Ints, values: Sequence[Array]) -> tuple[Ints, Ints]:
    """Make one vertex of corners that share a point and all their float32 `values`.

    Gives a corner for each vertex, and each corner's vertex. The vertices are the points in order,
    and then the copies that seams need.
    """
    rows = np.hstack([np.zeros((len(points), 0), np.float32), *values]) + np.float32(0)  # no -0
    bits = rows.view(np.uint32)
    # Sorting by a hash brings equal rows together. A collision costs only a needless copy.
    hashes = np.zeros(len(points), np.uint32)
    for column in bits.T:
        hashes = (hashes ^ hashes >> 15 ^ column) * np.uint32(0x9E3779B1)
    order = np.argsort(points.astype(np.int64) << 32 | hashes)
    new_point = np.diff(points[order], prepend=-1) != 0
    new_vertex = new_point | (np.diff(bits[order], axis=0, prepend=bits[order[:1]]) != 0).any(
        axis=1
    )
    ranking = np.argsort(~new_point[new_vertex], kind="stable")
    vertices = np.empty(len(points), np.int32)
    vertices[order] = np.argsort(ranking)[np.cumsum(new_vertex) - 1]
    return order[new_vertex][ranking], vertices


def _areas(positions: Floats, triangles: Ints) -> Floats:
    a, b, c = positions[triangles.T]
    return np.cross(b - a, c - a)


def _sums(groups: Ints, vectors: Floats, count: int) -> Floats:
    return np.stack([np.bincount(groups, axis, count) for axis in vectors.T], axis=1)


def _ears(outline: Floats, normal: Floats) -> Ints:
    """Cut off, one by one, convex corners whose triangles contain no other corner."""
    axis = int(abs(normal).argmax())
    flat = outline[:, axis - 2] + 1j * outline[:, axis - 1] * np.sign(normal[axis])
    left, triangles, at = list(range(len(flat))), [], 0
    present = np.ones(len(flat), bool)
    for _ in range(_TRIES * len(flat)):
        if len(left) == 3:
            break
        at %= len(left)
        ear = [left[at - 1], left[at], left[(at + 1) % len(left)]]
        if _is_ear(flat[ear], flat[present]):
            triangles.append(ear)
            present[left.pop(at)] = False
            at -= 1
        else:
            at += 1
    return np.array(triangles + [[left[0], *pair] for pair in itertools.pairwise(left[1:])])


def _is_ear(ear: Array, others: Array) -> bool:
    """Corners are complex numbers. A bridge to a hole repeats two, so repeats do not count."""
    edges = (ear[[1, 2, 0]] - ear).conj()
    if (edges[0] * edges[1].conj()).imag < 0:
        return False
    spokes = others[:, None] - ear
    return not (((edges * spokes).imag >= 0) & (spokes != 0)).all(axis=1).any()
