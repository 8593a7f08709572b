"""Tangents for a mesh that has none, made as MikkTSpace makes them, which bakers assume.

MikkTSpace gives each corner a tangent. Ours are by vertex, so that no vertex is added: where the
two halves of a mirrored texture share one, the half with more of the angle around it decides.
"""

import numpy as np

from gpuquat._arrays import Floats, Ints, Numbers
from gpuquat._vectors import dot, join, normal_to, unit


def vertex_tangents(
    positions: Numbers, normals: Numbers, texcoords: Numbers, faces: Ints
) -> Floats:
    """(V, 4) as in glTF: the direction of +u, and the sign of the bitangent. Normals are unit."""
    points, normals = positions.astype(np.float64)[faces], normals.astype(np.float64)
    # glTF's v runs down the image, and a normal map's green points up it.
    uv = texcoords.astype(np.float64)[faces] * (1, -1)
    (edge1, edge2), (uv1, uv2) = ((a[:, 1] - a[:, 0], a[:, 2] - a[:, 0]) for a in (points, uv))
    signs = np.sign(uv1[:, :1] * uv2[:, 1:] - uv1[:, 1:] * uv2[:, :1])
    along_u = signs * (uv2[:, 1:] * edge1 - uv1[:, 1:] * edge2)

    def in_tangent_plane(vectors: Floats) -> Floats:
        return unit(vectors - normals[faces] * dot(vectors, normals[faces]), 0.0)

    sides = (in_tangent_plane(np.roll(points, step, axis=1) - points) for step in (1, -1))
    angles = np.arccos(dot(*sides).clip(-1, 1)) * abs(signs[:, None])
    corners = join(angles * in_tangent_plane(along_u[:, None]), angles)

    # Vertices that agree in position, normal and texture coordinate are one, however many times
    # the file lists them. Faces with a mirrored texture are summed apart from the others.
    _, welded = np.unique(join(positions, normals, texcoords) + 0.0, axis=0, return_inverse=True)
    welded, is_mirrored = welded.ravel(), (signs < 0).astype(np.int64)
    sums, votes = np.zeros((len(positions), 2, 4)), np.zeros((len(positions), 1))
    np.add.at(sums, (welded[faces], is_mirrored), corners)
    np.add.at(votes, faces, angles * signs[:, None])

    handedness = np.where(votes < 0, -1.0, 1.0)
    directions = sums[welded, (votes[:, 0] < 0).astype(np.int64), :3]
    return join(unit(directions, normal_to(normals, normals)), handedness)
