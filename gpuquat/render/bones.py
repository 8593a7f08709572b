"""The bones that show a skeleton, for `Renderer` and the player."""

import numpy as np

from gpuquat.animation.tables import Tables
from gpuquat.humanoid.recognition import MOST_JOINTS, recognise
from gpuquat.keyframes.tracks import tracks_of
from gpuquat.kinematics.root_joint import body_joints, moving_joints
from gpuquat.kinematics.sample_poses import skin_weights
from gpuquat.rig import Model, rig_of


def bone_tables(model: Model) -> Tables:
    """A bone runs from one joint to a point in the axes of another: a child, or its own tip."""
    skeleton = rig_of(model).skeleton
    children = np.flatnonzero(~np.isin(skeleton.parents, [-1, *_above_the_body(model)]))
    tips = np.zeros((len(skeleton), 3)) if skeleton.tips is None else skeleton.tips
    tipped = np.flatnonzero(tips.any(axis=1))
    ends = np.stack(
        [np.append(skeleton.parents[children], tipped), np.append(children, tipped)], axis=1
    )
    return {"bone_ends": ends, "bone_tips": np.vstack([np.zeros((len(children), 3)), tips[tipped]])}


def _above_the_body(model: Model) -> list[int]:
    """The joints that only place a figure. A bone from one would stretch as the figure walks."""
    skeleton = rig_of(model).skeleton
    if not 0 < len(skeleton) <= MOST_JOINTS:
        return []
    humanoid = recognise(model)
    if humanoid.is_whole and "hips" in humanoid.bone_map:
        return skeleton.ancestors(humanoid.bone_map["hips"][0])
    # For any other figure, the hips are the last joint that carries it all and also travels.
    above: set[int] = set()
    for tracks in map(tracks_of, model.clips):
        travels = moving_joints(model, tracks, "translation")
        for joint in body_joints(model, tracks):
            if travels[joint] and skeleton.subtrees([joint]).sum() > 1:
                above.update(skeleton.ancestors(joint))
    skinned = skin_weights(model) > 0
    return [joint for joint in above if not skinned[joint]]
