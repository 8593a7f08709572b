"""The shortest arc between two directions, for solvers that must always give a rotation."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import IDENTITY
from gpuquat.reference._rotations import from_two_vectors


def shortest_arc(a: Floats, b: Floats) -> Floats:
    """The least rotation that points `a` along `b`; the identity where either is zero."""
    rotation = from_two_vectors(a, b)
    return np.where(np.isnan(rotation), IDENTITY, rotation)
