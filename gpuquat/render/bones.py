"""The bones that show a skeleton, for `Renderer` and the player."""

import numpy as np

from gpuquat._arrays import Bools
from gpuquat.animation.tables import Tables
from gpuquat.humanoid.recognition import MOST_JOINTS, recognise
from gpuquat.keyframes.tracks import tracks_of
from gpuquat.kinematics.root_joint import body_joints, moving_joints
from gpuquat.kinematics.sample_poses import skin_weights
from gpuquat.rig import Model, rig_of

# A capture has at least this many joints. An unskinned tree with fewer is a camera or an IK target.
_CAPTURE_JOINTS = 10


def bone_tables(model: Model, joints: Bools | None = None) -> Tables:
    """A bone runs from one of `joints` to a point in the axes of a child, or to its own tip."""
    skeleton = rig_of(model).skeleton
    chosen = np.ones(len(skeleton), bool) if joints is None else joints
    children = np.flatnonzero(chosen & ~np.isin(skeleton.parents, [-1, *_above_the_body(model)]))
    tips = np.zeros((len(skeleton), 3)) if skeleton.tips is None else skeleton.tips
    tipped = np.flatnonzero(chosen & tips.any(axis=1))
    ends = np.stack(
        [np.append(skeleton.parents[children], tipped), np.append(children, tipped)], axis=1
    )
    return {"bone_ends": ends, "bone_tips": np.vstack([np.zeros((len(children), 3)), tips[tipped]])}


def bare_joints(model: Model) -> Bools:
    """(J,): those that only bones can show, as when a capture is combined with a character."""
    rig = rig_of(model)
    if not len(model.positions):
        return np.ones(len(rig.skeleton), bool)
    roots = np.arange(len(rig.skeleton))
    for joint, parent in enumerate(rig.skeleton.parents.tolist()):
        roots[joint] = joint if parent < 0 else roots[parent]
    is_large = np.bincount(roots)[roots] >= _CAPTURE_JOINTS
    return is_large & ~np.isin(roots, roots[rig.surface.palette_joints])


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
