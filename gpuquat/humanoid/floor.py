"""Whether a body is on the floor that its file was made on, which is at height 0."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.humanoid.bone_map import BoneMap, humanoid_joints, leg_length

# In leg lengths. The lowest joint of a rig with no toes is an ankle, up to 0.15 above the floor,
# and so is the spine of someone lying down. A captured floor may be 0.05 off.
FLOOR_TOLERANCE = 0.2


def is_on_the_floor(height: float, leg: float = 1.0) -> bool:
    """Whether a body whose lowest point is at `height`, with legs of length `leg`, rests on 0."""
    return bool(abs(height) < FLOOR_TOLERANCE * leg)


def lowest_joint_height(bone_map: BoneMap, points: Floats, up: Floats) -> float:
    """The median height of the body's lowest joint in poses (S, J, 3), in leg lengths."""
    heights = points[:, humanoid_joints(bone_map)] @ up
    return float(np.median(heights.min(axis=1))) / leg_length(bone_map, points)
