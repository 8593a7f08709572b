"""Which way is up in a body's motion: +z in AMASS, +y in most others, and -y for a camera."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.formats.body.motion import BodyMotion
from gpuquat.humanoid.bone_map import leg_length
from gpuquat.humanoid.floor import FLOOR_TOLERANCE, is_on_the_floor, lowest_joint_height
from gpuquat.humanoid.recognition import recognise
from gpuquat.humanoid.upright import axis_name, lengthwise, up_of_motion
from gpuquat.kinematics.sample_poses import sample_poses
from gpuquat.rig import Model, rig_of

_CANDIDATES = np.array([[0.0, 0, 1], [0, 1, 0], [0, -1, 0]])
_POSES = 48
# The cosine of 60 degrees: on average, a body that stoops, kneels or dances leans by less.
_UPRIGHT = 0.5
# In leg lengths. A translation that leaves out the pelvis's offset puts the feet 0.25 off.
_NEAR_THE_FLOOR = 0.5


def judge_up(model: Model, motion: BodyMotion) -> Floats:
    """The axis that the body stands along, or that of the floor it lies on. It warns of doubt."""
    bone_map, points = recognise(model).bone_map, sample_poses(model, _POSES)[..., :3, 3]
    if (along := lengthwise(bone_map, points)) is None:  # A hand has no up.
        return np.array(_CANDIDATES[0])
    if motion.is_from_amass:
        rest = rig_of(model).skeleton.rest_transforms[:, :3, 3]
        return up_of_motion(bone_map, points, rest, usual=_CANDIDATES[0])

    uprightness = _CANDIDATES @ along.mean(axis=0)
    heights = np.array([lowest_joint_height(bone_map, points, up) for up in _CANDIDATES])
    # With no translation the pelvis stays near the origin, which then tells nothing of a floor.
    on_floor = np.array([is_on_the_floor(h) for h in heights]) & motion.translations.any()
    standing = uprightness > _UPRIGHT
    lying = on_floor & (abs(uprightness) <= _UPRIGHT) & (heights > 0)
    lying[2] = False  # A camera's axes have no floor.
    if standing[0] and abs(heights[0]) < _NEAR_THE_FLOOR:
        return np.array(_CANDIDATES[0])
    if standing.any():  # Someone who walks through the origin is not lying there.
        lowest = (points @ _CANDIDATES.T).min(axis=1) / leg_length(bone_map, points)
        lying &= np.ptp(lowest, axis=0) < FLOOR_TOLERANCE
    possible = standing | lying
    if on_floor[possible].any():
        up = _CANDIDATES[np.where(possible & on_floor, abs(heights), np.inf).argmin()]
    else:
        up = _CANDIDATES[uprightness.argmax() if standing.any() else 0]
    if possible.sum() != 1:
        motion.warn(
            f"it is unclear which way is up, and {axis_name(up)} was taken. If that is wrong, say "
            "so with up=, or --motion-up on the command line"
        )
    return np.array(up)
