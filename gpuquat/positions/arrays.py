"""The shapes in which models and estimators save joint positions."""

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat.kinematics.up_axis import UP

# The width of HumanML3D's features.
FEATURES = 263
HELD_AS_FEATURES = "HumanML3D features of "


def as_samples(array: Floats, counts: set[int]) -> tuple[Floats, str]:
    """Positions (S, T, K, 3), or with confidences (S, T, K, 4); and words for how they were held.

    `counts` are the numbers of joints to expect, which tell the axes apart.
    """
    shape = array.shape
    if array.size and array.ndim in (2, 3) and shape[-1] == FEATURES:
        return _from_features(array.reshape(-1, *shape[-2:])), HELD_AS_FEATURES
    if array.size and array.ndim == 4 and shape[1:3] == (FEATURES, 1):
        return _from_features(array[:, :, 0].mT), HELD_AS_FEATURES
    if array.size and array.ndim == 2 and shape[1] / 3 in counts:
        return array.reshape(1, shape[0], -1, 3), "flattened "
    if array.size and array.ndim in (2, 3, 4):
        array = array.reshape((1,) * (4 - array.ndim) + shape)
        is_usual = shape[-1] in (3, 4)
        if array.shape[2] == 3 and not (is_usual and (3 in counts or array.shape[1] not in counts)):
            return np.moveaxis(array, 3, 1), "(joints, 3, frames) of "
        if is_usual:
            return array, ""
    flat = ": these are 2D keypoints, which have no depth" if shape[-1:] == (2,) else ""
    raise ValueError(
        f"positions must have shape (frames, joints, 3), or be HumanML3D's (frames, {FEATURES}) "
        f"features, got {shape}{flat}"
    )


def _from_features(features: Floats) -> Floats:
    """Column 0 is half the turn to the next frame, and 1:3 the step to it, in that frame's axes.

    Column 3 is the root's height. The other joints follow, relative to the ground under the root.
    """
    steps = np.nan_to_num(np.roll(features[..., :3], 1, axis=1))
    steps[:, 0] = 0
    headings = reference.from_rotvec(-2 * steps[..., :1].cumsum(axis=1) * UP)
    ground = reference.rotate(headings, steps[..., [1, 0, 2]] * (1 - UP)).cumsum(axis=1)
    local = np.concatenate([features[..., 3:4] * UP, features[..., 4:67]], axis=-1)
    local = local.reshape(*features.shape[:2], -1, 3)
    return np.asarray(reference.rotate(headings[:, :, None], local) + ground[:, :, None])
