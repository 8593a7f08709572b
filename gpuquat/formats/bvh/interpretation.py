"""What a BVH file does not say: whether its positions add to its offsets, and which way is up."""

import dataclasses

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import length
from gpuquat.formats.source import BvhPositions
from gpuquat.humanoid.bone_map import BoneMap, leg_length
from gpuquat.humanoid.recognition import recognise
from gpuquat.humanoid.upright import up_of_motion
from gpuquat.kinematics.sample_poses import sample_poses
from gpuquat.rig import Channel, Clip, Model, channels_of, rig_of, with_rig

_POSES = 48
# No capture of a person has more joints, and looking for one in any file must stay cheap.
_MOST_JOINTS = 1000
# Positions that never make up this share of their offset do not stand for it.
_SLIGHT = 0.25
# In legs: feet this far under the floor are buried, and this near to it stand on it.
_BURIED, _ON_THE_FLOOR = 0.5, 0.25
# A position that varies by less than this share of its length is a bone.
_RIGID = 0.1


def settled(model: Model, positions: BvhPositions) -> Model:
    """`model` has been read with its positions in place of its offsets."""
    moves = {c.target: c for c in channels_of(model.clips[0]) if c.path == "translation"}
    adding = set(moves) if positions == "add" else set()
    if positions == "auto":
        adding = _displaced(model, moves)
    tried = _added(model, adding)

    up = None
    if len(model.joint_names) <= _MOST_JOINTS and (found := recognise(tried)).is_whole:
        points = sample_poses(tried, _POSES)[..., :3, 3]
        up = up_of_motion(found.bone_map, points)
        if positions == "auto" and up is not None and "hips" in found.bone_map:
            adding = _on_the_floor(model, moves, adding, found.bone_map, points, up)

    rig = rig_of(model)
    bones = rig.skeleton.translations.copy()
    for joint in moves.keys() - adding:
        bone = np.median(moves[joint].values, axis=0)
        is_rigid = length(np.ptp(moves[joint].values, axis=0)) < _RIGID * length(bone)
        if rig.skeleton.parents[joint] >= 0 and not bones[joint].any() and is_rigid:
            bones[joint] = bone
    skeleton = dataclasses.replace(rig.skeleton, translations=bones)
    axis = None if up is None else tuple((up + 0.0).tolist())
    return with_rig(_added(model, adding), dataclasses.replace(rig, skeleton=skeleton, up=axis))


def _has_channel(model: Model, joint: int) -> Floats:
    """1 for each axis that has a position channel."""
    listed = rig_of(model).bvh_channels[joint]
    return np.array([f"{axis}position" in listed for axis in "XYZ"], float)


def _replaced(model: Model, joint: int) -> Floats:
    """The part of a joint's offset that its channels take the place of."""
    return np.asarray(rig_of(model).skeleton.translations[joint] * _has_channel(model, joint))


def _added(model: Model, joints: set[int]) -> Model:
    (clip,) = model.clips
    channels = tuple(
        dataclasses.replace(c, values=c.values + _replaced(model, c.target))
        if c.path == "translation" and c.target in joints
        else c
        for c in channels_of(clip)
    )
    return dataclasses.replace(model, clips=(Clip(clip.name, clip.duration, channels),))


def _displaced(model: Model, moves: dict[int, Channel]) -> set[int]:
    """The joints whose positions would leave out their offsets, and so must add to them."""
    telling, slight = set(), set()
    for joint, channel in moves.items():
        if (offset := _replaced(model, joint)).any():
            telling.add(joint)
            if abs(channel.values @ offset).max() < _SLIGHT * (offset @ offset):
                slight.add(joint)
    # One tool wrote all the bones, and a short one may move by more than its length.
    bones = {joint for joint in telling if model.joint_parents[joint] >= 0}
    if 2 * len(slight & bones) > len(bones):
        return telling
    still = {
        joint for joint in slight if not (moves[joint].values * _has_channel(model, joint)).any()
    }
    return slight - bones | still


def _on_the_floor(
    model: Model,
    moves: dict[int, Channel],
    adding: set[int],
    bone_map: BoneMap,
    points: Floats,
    up: Floats,
) -> set[int]:
    """`adding`, with what carries a person read in whichever way stands it on the floor."""
    hips, size = bone_map["hips"][0], leg_length(bone_map, points)
    carriers = {hips, *rig_of(model).skeleton.ancestors(hips)} & moves.keys()
    body = [joint for joints in bone_map.values() for joint in joints]

    def lowest(joints: set[int]) -> float:
        poses = sample_poses(_added(model, joints), _POSES) if joints != adding else None
        places = points if poses is None else poses[..., :3, 3]
        return float(np.median((places[:, body] @ up).min(axis=1)))

    if not size or not any(_replaced(model, joint).any() for joint in carriers):
        return adding
    replacing = lowest(adding - carriers)
    if abs(replacing) < _ON_THE_FLOOR * size:
        return adding - carriers
    if replacing < -_BURIED * size and abs(lowest(adding | carriers)) < _ON_THE_FLOOR * size:
        return adding | carriers
    return adding
