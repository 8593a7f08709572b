"""Which way a character faces, so that a camera can show its face."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import length, unit
from gpuquat.humanoid.bone_map import both
from gpuquat.humanoid.recognition import MOST_JOINTS, recognise
from gpuquat.rig import Model

# The mean of the unit facings is shorter than this if the figure spins, or walks in a circle.
_STEADY = 0.3


def facing(model: Model, points: Floats, up: Floats) -> Floats | None:
    """The unit vector across `up` that a humanoid mostly faces, given its joints (S, J, 3).

    It is None for a model that is not a humanoid. One that spins is taken as it starts.
    """
    bone_map = recognise(model).bone_map if len(model.joint_names) <= MOST_JOINTS else {}
    pairs = [pair for part in ("thigh", "upper_arm") if (pair := both(bone_map, part))]
    if not pairs or not len(points):
        return None
    points = np.nan_to_num(points, posinf=0, neginf=0)
    left = np.mean([unit(points[:, a] - points[:, b], 0.0) for a, b in pairs], axis=0)
    fronts = np.cross(left, up)
    mean = fronts.mean(axis=0)
    front = mean if length(mean) > _STEADY else fronts[0]
    return unit(front) if length(front) > _STEADY else None
