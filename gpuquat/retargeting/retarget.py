"""Playing one skeleton's clips on another, and saying so when that cannot come out right."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from gpuquat._arrays import flag
from gpuquat._errors import warn
from gpuquat.humanoid.bone_map import ARM, LEG, SIDES, BoneMap
from gpuquat.humanoid.recognition import Humanoid, recognise
from gpuquat.humanoid.reference_pose import ReferencePose, find_reference_pose
from gpuquat.keyframes.key_times import frame_times, key_times
from gpuquat.kinematics.bind_pose import channels_to_rest_pose
from gpuquat.retargeting.matching import matched
from gpuquat.retargeting.transfer import Transfer
from gpuquat.retargeting.world_motion import WorldMotion
from gpuquat.rig import Channel, Clip, Model, channels_of, rig_of
from gpuquat.rig.model import check_model

# A warning names this many joints, and counts the rest.
_MOST_NAMED = 12
# Joints whose longest axis is this much longer than their shortest shear what they turn.
_STRETCHED = 1.05


def retarget(
    source: Model, target: Model, mapping: Mapping[str, str] | None = None, *, pin_feet: bool = True
) -> Model:
    """`target`, with the clips of `source` in place of its own.

    `mapping` takes source joint names to target ones; by default it is `match_joints`. Rest
    poses, bone axes, up axes and sizes may differ. With `pin_feet`, a humanoid's feet are held
    on the ground wherever `foot_contacts` finds the source's planted.

    Joints left unmatched are named in a warning. A humanoid's clips on something that is not one,
    or the reverse, raise `ValueError` unless you give a mapping.
    """
    check_model(source)
    check_model(target)
    flag("pin_feet", pin_feet)
    if not isinstance(mapping, Mapping | None):
        raise TypeError(f"mapping must be a dict of joint names, got {type(mapping).__name__}")
    each_its_own = mapping is None or dict(mapping) == {name: name for name in source.joint_names}
    if each_its_own and _same_skeleton(source, target):
        return dataclasses.replace(
            target, clips=tuple(_same_joints(c, source, target) for c in source.clips)
        )
    theirs, ours = recognise(source), recognise(target)
    if mapping is None:
        source_joints = {b: a for a, b in matched(source, target, theirs, ours).items()}
        _check_kinds(theirs, ours, source_joints)
    else:
        source_joints = {target.joint_index(b): source.joint_index(a) for a, b in mapping.items()}
        if len(source_joints) < len(mapping):
            raise ValueError("mapping gives one target joint several source joints")
    if not source_joints:
        raise ValueError(
            "no joints match by name or by shape: give a mapping from source to target joint names"
        )
    source_joints = dict(sorted(source_joints.items()))
    driven = {a: b for b, a in source_joints.items()}
    played = find_reference_pose(source, _with_borrowed(theirs, ours, source_joints))
    posed = find_reference_pose(target, _with_borrowed(ours, theirs, driven))
    _report(source, target, source_joints)
    _report_doubts(theirs, ours, played, posed, source_joints)

    transfer, held, clips = (
        Transfer(played, posed, source_joints),
        channels_to_rest_pose(target, posed.model),
        [],
    )
    for clip in source.clips:
        moving = [channel for channel in channels_of(clip) if channel.path != "weight"]
        pins = pin_feet and transfer.has_legs
        times = frame_times(clip) if pins else key_times(moving, clip.duration)
        channels = transfer.channels(WorldMotion(source, played, clip, times), pins)
        channels = [*held, *_morph_channels(clip, source, target), *channels]
        tracks = {(channel.target, channel.path): channel for channel in channels}
        clips.append(Clip(clip.name, clip.duration, tuple(tracks.values())))
    return dataclasses.replace(target, clips=tuple(clips))


def _with_borrowed(own: Humanoid, other: Humanoid, counterparts: Mapping[int, int]) -> BoneMap:
    """Either skeleton may tell the parts: those of `other` are taken over through the mapping."""
    borrowed = {
        role: kept
        for role, joints in other.bone_map.items()
        if (kept := [counterparts[joint] for joint in joints if joint in counterparts])
    }
    # A mapping that puts a limb elsewhere than it was recognised knows better.
    limbs = [f"{side} {part}" for side in SIDES for part in (*ARM, *LEG)]
    placed = {joint for joints in own.bone_map.values() for joint in joints}
    return own.bone_map | {
        role: joints
        for role, joints in borrowed.items()
        if placed.isdisjoint(joints) and (role not in own.bone_map or role in limbs)
    }


def _check_kinds(theirs: Humanoid, ours: Humanoid, source_joints: Mapping[int, int]) -> None:
    for person, other, name in (theirs, ours, "target"), (ours, theirs, "source"):
        if person.is_whole and (other.on_all_fours or not (source_joints or other.bone_map)):
            why = "it stands on all fours" if other.on_all_fours else "no arms and legs were found"
            raise ValueError(
                f"no joints match: the {name} is not a humanoid, as {why}. "
                "To retarget all the same, give a mapping from source to target joint names"
            )


def _same_skeleton(source: Model, target: Model) -> bool:
    a, b = rig_of(source).skeleton, rig_of(target).skeleton
    same_tree = a.names == b.names and np.array_equal(a.parents, b.parents)
    rest = ("translations", "rotations", "scales", "offsets")
    same_rest = same_tree and all(np.array_equal(getattr(a, p), getattr(b, p)) for p in rest)
    ups = rig_of(source).up, rig_of(target).up
    return same_rest and (None in ups or ups[0] == ups[1])


def _same_joints(clip: Clip, source: Model, target: Model) -> Clip:
    joints = [channel for channel in channels_of(clip) if channel.path != "weight"]
    return dataclasses.replace(clip, _channels=(*joints, *_morph_channels(clip, source, target)))


def _morph_channels(clip: Clip, source: Model, target: Model) -> list[Channel]:
    same = source.morph_names == target.morph_names
    return [channel for channel in channels_of(clip) if same and channel.path == "weight"]


def _report(source: Model, target: Model, source_joints: Mapping[int, int]) -> None:
    notes = []
    for model, taken, what in (
        (source, set(source_joints.values()), "source joints with no match"),
        (target, set(source_joints), "target joints that stay still"),
    ):
        if left := [name for joint, name in enumerate(model.joint_names) if joint not in taken]:
            more = f" and {len(left) - _MOST_NAMED} more" if len(left) > _MOST_NAMED else ""
            notes.append(f"{len(left)} {what}: {', '.join(left[:_MOST_NAMED])}{more}")
    if notes:
        warn(f"retargeting left {'; and '.join(notes)}")


def _report_doubts(
    theirs: Humanoid,
    ours: Humanoid,
    played: ReferencePose,
    posed: ReferencePose,
    source_joints: Mapping[int, int],
) -> None:
    doubts = []
    for name, humanoid, reference_pose, other in (
        ("source", theirs, played, posed),
        ("target", ours, posed, played),
    ):
        if humanoid.is_mirrored:
            doubts.append(f"the {name}'s joints named left are on its right, and were taken so")
        lacking = [
            limb
            for limb, part in (("arms", "forearm"), ("legs", "shin"))
            if f"left {part}" in other.bone_map and f"left {part}" not in reference_pose.bone_map
        ]
        if lacking:
            doubts.append(f"no {' or '.join(lacking)} were found in the {name}")
    axes = np.linalg.svd(
        rig_of(posed.model).skeleton.rest_transforms[list(source_joints), :3, :3], compute_uv=False
    )
    parents = set(posed.model.joint_parents.tolist())
    if any(
        a[0] > _STRETCHED * a[2] and j in parents for j, a in zip(source_joints, axes, strict=True)
    ):
        doubts.append("the target's joints are scaled unevenly, which skews its limbs")
    if doubts:
        warn(f"the retargeted motion may look wrong: {'; '.join(doubts)}")
