"""Which way a character faces, so that a camera can show its face."""

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import length, unit
from gpuquat.humanoid.bone_map import both
from gpuquat.humanoid.recognition import recognise
from gpuquat.kinematics.up_axis import up_of
from gpuquat.rig import Layer, Model

_POSES = 24
# The mean of the unit facings is shorter than this if the figure spins, or walks in a circle.
_STEADY = 0.3


def facing_direction(model: Model, clip: str | int | None = None) -> Floats | None:
    """The level unit vector (3,) that a humanoid mostly faces in `clip`, or at rest.

    It is None for a model that is not a humanoid. One that spins is taken as it starts.
    """
    bone_map = recognise(model).bone_map
    pairs = [pair for part in ("thigh", "upper_arm") if (pair := both(bone_map, part))]
    if not pairs:
        return None
    index = None if clip is None else model.clip_index(clip)
    times = np.zeros(1) if index is None else np.linspace(0, model.clips[index].duration, _POSES)
    frames = reference.Animator(model).blend([Layer(index, times)], vertices=False)
    points = np.nan_to_num(frames.joint_transforms[..., :3, 3])
    left = sum(unit(points[:, a] - points[:, b], 0.0) for a, b in pairs) / len(pairs)
    fronts = np.cross(left, up_of(model))
    mean = fronts.mean(axis=0)
    front = mean if length(mean) > _STEADY else fronts[0]
    return unit(front) if length(front) > _STEADY else None
