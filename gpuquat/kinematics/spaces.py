"""Going between world space and the space of a joint's parent."""

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import nearest_rotation
from gpuquat.keyframes.curves import mirror_signs, rotation_keys
from gpuquat.reference.arcs import shortest_arc as shortest_arc
from gpuquat.rig import Skeleton


def parent_spaces(skeleton: Skeleton, world: Floats, joints: int | slice = slice(None)) -> Floats:
    """What the local transforms of `joints` are relative to, given world poses (..., J, 4, 4)."""
    parents = skeleton.parents[joints]
    above = np.where(np.expand_dims(parents < 0, (-1, -2)), np.eye(4), world[..., parents, :, :])
    return np.asarray(above @ skeleton.offsets[joints])


def rotations_of(transforms: Floats) -> Floats:
    """The rotation matrices (..., 3, 3) of transforms (..., 4, 4), whatever their scale."""
    linear = transforms[..., :3, :3]
    return nearest_rotation(linear * mirror_signs(np.linalg.det(linear))[..., None, None])


def orthogonal(linear: Floats) -> Floats:
    """The nearest matrices (..., 3, 3) that only rotate or mirror."""
    return rotations_of(linear) * mirror_signs(np.linalg.det(linear))[..., None, None]


def on_ground(points: Floats, up: Floats) -> Floats:
    """`points` (..., 3) with their height taken away."""
    return np.asarray(points - (points @ up)[..., None] * up)


def heading_between(start: Floats, ends: Floats, up: Floats) -> Floats:
    """The angles (F,) about `up` from the transform `start` (4, 4) to each of `ends` (F, 4, 4)."""
    deltas = rotation_keys(ends @ np.linalg.pinv(start), np.ones(3))
    return np.asarray(reference.to_rotvec(reference.swing_twist(deltas, up)[1]) @ up)


def ground_motion(start: Floats, end: Floats, up: Floats, *, turn: bool) -> Floats:
    """The slide, and with `turn` the change of heading, that takes `start` nearest to `end`."""
    heading = reference.from_rotvec(up * (heading_between(start, end[None], up) if turn else 0))
    shift = end[:3, 3] - reference.rotate(heading, start[:3, 3])
    return np.asarray(reference.compose(on_ground(shift, up), heading))
