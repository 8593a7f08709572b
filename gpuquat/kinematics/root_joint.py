"""The joint that takes a figure across the ground, and moving the whole figure by it."""

import numpy as np

from gpuquat._arrays import Bools, Floats
from gpuquat.keyframes.curves import key_values, rotation_keys
from gpuquat.keyframes.key_times import key_times
from gpuquat.keyframes.tracks import (
    RIGID,
    ROOT_MOTION,
    Tracks,
    by_track,
    channel_or_rest,
    control_joints,
    has_root_motion,
    transformed_joint,
    transforms_at,
)
from gpuquat.kinematics.sample_poses import skin_weights
from gpuquat.kinematics.spaces import on_ground, parent_spaces
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Model, rig_of

# Exporters bake still joints into keys that differ by float32 rounding, relative to their size.
_ROUNDING = 1e-5
# A leg has at least a thigh, a shin and a foot. A marker or a socket beside the hips has fewer.
_LIMB_JOINTS = 3


def moving_joints(model: Model, tracks: Tracks, path: str) -> Bools:
    """(J,): the joints whose `path` changes by more than rounding, whatever keys they have."""
    moving = np.zeros(len(model.joint_names), bool)
    bone = abs(model.rest_pose.translations).max(initial=0) if path == "translation" else 0
    for (joint, own_path), channel in tracks.items():
        if own_path == path and joint != ROOT_MOTION:
            values = key_values(channel)
            change = np.ptp(values, axis=0).max()
            if channel.interpolation == "CUBICSPLINE":
                change += abs(channel.values[:, ::2]).max() * np.diff(channel.times).max(initial=0)
            moving[joint] = change > _ROUNDING * max(abs(values).max(), bone)
    return moving


def body_joints(model: Model, tracks: Tracks) -> list[int]:
    """The joints that carry the whole figure, from the top down to its hips.

    Each has half of the skeleton or of the skin under it, and leaves no limb behind.
    """
    skeleton, weights = rig_of(model).skeleton, skin_weights(model)
    counts = weights > 0 if weights.any() else ~control_joints(model)
    # Feet and IK targets that lie beside the hips keep up by translations of their own.
    passive = counts & ~moving_joints(model, tracks, "translation")
    loads, chains = np.append(counts, 0).astype(int), np.zeros(len(skeleton) + 1, int)
    for joint, parent in reversed(list(enumerate(skeleton.parents.tolist()))):
        loads[parent] += loads[joint]
        chains[joint] = passive[joint] * (chains[joint] + 1)
        chains[parent] = max(chains[parent], chains[joint])
    found: list[int] = []
    while len(children := np.flatnonzero(skeleton.parents == (found[-1] if found else -1))):
        heaviest = int(children[loads[children].argmax()])
        leaves_a_limb = found and (chains[children[children != heaviest]] >= _LIMB_JOINTS).any()
        if 2 * loads[heaviest] < loads[-1] or leaves_a_limb:
            break
        found.append(heaviest)
    return found


def root_joint(model: Model, tracks: Tracks, up: Floats, *, turn: bool = False) -> int | None:
    """The topmost of `body_joints` that travels; with `turn`, failing that, the topmost to turn."""
    body, translating = body_joints(model, tracks), moving_joints(model, tracks, "translation")
    candidates = [joint for joint in body if translating[joint]]
    if len(candidates) > 1:
        # A root that only bobs or drifts, while the hips do the travelling, is passed over.
        spaces = parent_spaces(rig_of(model).skeleton, transforms_at(model, tracks, np.zeros(1))[0])
        paths = (key_values(tracks[j, "translation"]) @ spaces[j, :3, :3].T for j in candidates)
        ranges = np.array([np.linalg.norm(np.ptp(on_ground(path, up), axis=0)) for path in paths])
        return candidates[int((2 * ranges >= ranges.max()).argmax())]
    if has_root_motion(tracks) and not candidates:  # It travelled, until that was extracted.
        candidates = [joint for joint in body if (joint, "translation") in tracks]
    if turn and not candidates:
        rotating = moving_joints(model, tracks, "rotation")
        candidates = [joint for joint in body if rotating[joint]]
    return next(iter(candidates), None)


def companions(model: Model, clips: list[Tracks], root: int) -> list[int]:
    """`root`, and the tops of the other branches that are animated or drawn, such as IK feet."""
    skeleton = rig_of(model).skeleton
    matters = skin_weights(model) > 0
    for tracks in clips:
        for path in RIGID:
            matters |= moving_joints(model, tracks, path)
    matters &= ~control_joints(model)
    above = skeleton.ancestors(root)
    tops = np.flatnonzero(np.isin(skeleton.parents, [-1, *above])).tolist()
    return [
        j for j in tops if j == root or (j not in above and matters[skeleton.subtrees([j])].any())
    ]


def moved_rigidly(model: Model, tracks: Tracks, joints: list[int], motion: Floats) -> Tracks:
    """`tracks` with `joints`, whose parents are still, moved in the world by `motion` (4, 4)."""
    world, result = transforms_at(model, tracks, np.zeros(1)), dict(tracks)
    for joint in joints:
        space = parent_spaces(rig_of(model).skeleton, world, joint)[0]
        local = np.linalg.pinv(space) @ motion @ space
        result |= by_track(transformed_joint(model, tracks, joint, local))
    return result


def baking_times(
    model: Model, tracks: Tracks, joints: list[int], duration: float, *, dense: bool = False
) -> Floats:
    """Times at which linear keys follow `joints` through the world."""
    above = {a for joint in joints for a in rig_of(model).skeleton.ancestors(joint)}
    channels = [c for c in tracks.values() if c.path != "weight" and c.target in {*joints, *above}]
    curved = any(moving_joints(model, tracks, path)[list(above)].any() for path in RIGID)
    return key_times(channels, duration, dense=dense or curved)


def local_channels(
    model: Model, tracks: Tracks, joint: int, times: Floats, local: Floats
) -> list[Channel]:
    """Translation and rotation keys for `local` (F, 4, 4), under the joint's own scale keys."""
    scales = sample_channel(channel_or_rest(model, tracks, (joint, "scale")), times)
    return [
        Channel(joint, "translation", times, local[:, :3, 3].copy()),
        Channel(joint, "rotation", times, rotation_keys(local, scales)),
    ]
