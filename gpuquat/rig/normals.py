"""Vertex normals for a mesh that has none."""

import numpy as np

from gpuquat._arrays import Floats, Ints, Numbers
from gpuquat._vectors import unit


def vertex_normals(positions: Numbers, faces: Ints) -> Floats:
    """The mean of the triangles around each vertex, weighted by area; +y where there are none."""
    a, b, c = positions.astype(np.float64)[faces.T]
    sums = np.zeros(positions.shape)
    np.add.at(sums, faces, np.cross(b - a, c - a)[:, None])
    return unit(sums, (0.0, 1.0, 0.0))
