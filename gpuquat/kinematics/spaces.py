"""Going between world space and the space of a joint's parent."""

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import IDENTITY, nearest_rotation
from gpuquat.rig import Skeleton


def parent_spaces(skeleton: Skeleton, world: Floats, joints: int | slice = slice(None)) -> Floats:
    """What the local transforms of `joints` are relative to, given world poses (..., J, 4, 4)."""
    parents = skeleton.parents[joints]
    above = np.where(np.expand_dims(parents < 0, (-1, -2)), np.eye(4), world[..., parents, :, :])
    return np.asarray(above @ skeleton.offsets[joints])


def rotations_of(transforms: Floats) -> Floats:
    """The rotation matrices (..., 3, 3) of transforms (..., 4, 4), whatever their scale."""
    linear = transforms[..., :3, :3]
    return nearest_rotation(linear * np.where(np.linalg.det(linear) < 0, -1, 1)[..., None, None])


def shortest_arc(a: Floats, b: Floats) -> Floats:
    """The least rotation that points `a` along `b`; the identity where either is zero."""
    rotation = reference.from_two_vectors(a, b)
    return np.where(np.isnan(rotation), IDENTITY, rotation)
