"""What a BVH file does not say: whether its positions add to its offsets, and which way is up."""

import dataclasses

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import length
from gpuquat.formats.source import Source
from gpuquat.humanoid.bone_map import BoneMap, leg_length
from gpuquat.humanoid.floor import is_on_the_floor, lowest_joint_height
from gpuquat.humanoid.recognition import MOST_JOINTS, recognise
from gpuquat.humanoid.upright import axis_name, up_of_motion
from gpuquat.kinematics.sample_poses import sample_poses
from gpuquat.kinematics.up_axis import UP
from gpuquat.rig import Channel, Clip, Model, channels_of, rig_of, with_rig

# Enough for a median height that a jump or a fall does not decide.
_POSES = 48
# Positions that never reach this fraction of their joint's offset are displacements from it.
_SLIGHT = 0.25
# In leg lengths. A body this far under the floor has lost the offset of its hips.
_BURIED = 0.5
# Some files keep their bones in the position channels, which then vary by less than this fraction.
_RIGID = 0.1


def interpreted(model: Model, source: Source) -> Model:
    """`model` has been read with its positions in place of its offsets."""
    translations = {c.target: c for c in channels_of(model.clips[0]) if c.path == "translation"}
    is_auto, up = source.bvh_positions == "auto", source.up
    adding = set(translations) if source.bvh_positions == "add" else set()
    if is_auto:
        adding = _displaced(model, translations)
    is_small = len(model.joint_names) <= MOST_JOINTS
    if is_small and (humanoid := recognise(_added(model, adding))).is_whole:
        hips = humanoid.bone_map.get("hips", [])[:1] if is_auto else []
        above = [joint for hip in hips for joint in rig_of(model).skeleton.ancestors(hip)]
        roots = {j for j in {*hips, *above} & translations.keys() if _replaced(model, j).any()}
        adding, up = _on_the_floor(model, humanoid.bone_map, adding, roots, source.up)
    if source.up is None and up is not None and up @ UP < 1:
        source.warn(
            f"{axis_name(up)} was taken to be up, since the figure stands along it. If it is lying "
            'down, say so with load(file, up="y") or --motion-up y'
        )

    rig = rig_of(model)
    bones = rig.skeleton.translations.copy()
    for joint in translations.keys() - adding:
        bone = np.median(translations[joint].values, axis=0)
        is_rigid = length(np.ptp(translations[joint].values, axis=0)) < _RIGID * length(bone)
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


def _displaced(model: Model, translations: dict[int, Channel]) -> set[int]:
    """The joints whose positions would leave out their offsets, and so must add to them."""
    with_offsets, slight = set(), set()
    for joint, channel in translations.items():
        if (offset := _replaced(model, joint)).any():
            with_offsets.add(joint)
            if abs(channel.values @ offset).max() < _SLIGHT * (offset @ offset):
                slight.add(joint)
    # One tool wrote all the bones, so the majority decides: a short bone may slide by its length.
    bones = {joint for joint in with_offsets if model.joint_parents[joint] >= 0}
    if 2 * len(slight & bones) > len(bones):
        return with_offsets
    still = {
        joint
        for joint in slight
        if not (translations[joint].values * _has_channel(model, joint)).any()
    }
    return slight - bones | still


def _on_the_floor(
    model: Model, bone_map: BoneMap, adding: set[int], roots: set[int], stated: Floats | None
) -> tuple[set[int], Floats]:
    """`adding`, with `roots` read in whichever way rests a person on the floor; and the up axis."""
    rest = rig_of(model).skeleton.rest_transforms[:, :3, 3]

    def reading(joints: set[int]) -> tuple[Floats, float]:
        points = sample_poses(_added(model, joints), _POSES)[..., :3, 3]
        up = up_of_motion(bone_map, points, rest) if stated is None else stated
        has_legs = leg_length(bone_map, points)
        return up, lowest_joint_height(bone_map, points, up) if has_legs else np.nan

    up, height = reading(adding - roots)
    if not roots or (is_on_the_floor(height) and (stated is not None or up @ UP == 1)):
        return adding - roots, up
    added_up, added_height = reading(adding | roots)
    # Read the wrong way, someone lying down is buried, or seems to stand along another axis.
    if is_on_the_floor(added_height) and (height < -_BURIED or (added_up - up) @ UP > 0):
        return adding | roots, added_up
    if is_on_the_floor(height):
        return adding - roots, up
    return adding, added_up if roots <= adding else up
