"""Which way is up: for a body in one pose, and for the world in which its clips play."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import unit
from gpuquat.humanoid.bone_map import BoneMap, both, leg_length
from gpuquat.kinematics.up_axis import UP, nearest_axis

# A body this near to the world's axes was meant to be along them. Cosines of 25 and 10 degrees.
_UPRIGHT, _SQUARE = 0.9, 0.985
# In legs. The lowest joint is on a floor at 0 if it is this near; stairs rise less than that far.
_ON_THE_FLOOR, _TRAVELS = 0.2, 1.5
# The mean cosine between the body and an axis along which it stands or sits.
_STANDING = 0.7


def lengthwise(bone_map: BoneMap, points: Floats) -> Floats | None:
    """From the body's lower end to its upper, in poses (..., J, 3)."""
    low = both(bone_map, "foot") or both(bone_map, "thigh") or bone_map.get("hips")
    high = both(bone_map, "upper_arm") or bone_map.get("head")
    if not low or not high:
        return None
    return unit(points[..., high, :].mean(axis=-2) - points[..., low, :].mean(axis=-2), 0.0)


def body_axes(bone_map: BoneMap, points: Floats) -> Floats | None:
    """The left, up and front of one pose (J, 3), as columns."""
    pair, up = both(bone_map, "thigh") or both(bone_map, "upper_arm"), lengthwise(bone_map, points)
    if not pair or up is None:
        return None
    up = nearest_axis(up) if abs(up).max() > _UPRIGHT else up
    left = points[pair[0]] - points[pair[1]]
    left = unit(left - up * (left @ up), 0.0)
    if abs(left).max() > _SQUARE and abs(up).max() == 1:
        left = nearest_axis(left)
    return np.column_stack([left, up, np.cross(left, up)]) if left.any() and up.any() else None


def world_axes(up: Floats, body: Floats | None = None) -> Floats:
    """The axes of a body that stands along `up`; else those that are usual: +x is to the left."""
    if body is not None and body[:, 1] @ up > _SQUARE:
        left = body[:, 0]
    else:
        left = np.array([1.0, 0, 0]) if abs(up[0]) < _UPRIGHT else np.array([0, -up[0], 0])
    left = unit(left - up * (left @ up))
    return np.column_stack([left, up, np.cross(left, up)])


def up_of_motion(bone_map: BoneMap, points: Floats, usual: Floats = UP) -> Floats | None:
    """The axis along which a humanoid stands in poses (S, J, 3); `usual`, if it may be lying."""
    if (along := lengthwise(bone_map, points)) is None:
        return None
    axis = nearest_axis(along.mean(axis=0))
    if (along @ axis).mean() < _STANDING or axis @ usual == 1:
        return usual
    if not (size := leg_length(bone_map, points)):
        return axis
    body = points[:, [joint for joints in bone_map.values() for joint in joints]] / size
    gap, usual_gap = (abs(np.median((body @ up).min(axis=1))) for up in (axis, usual))
    if min(gap, usual_gap) < _ON_THE_FLOOR:
        return axis if gap < usual_gap else usual
    # A swimmer goes the way that the body points.
    return usual if np.ptp(body.mean(axis=1) @ axis) > _TRAVELS else axis
