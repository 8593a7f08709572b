"""Playing one model's clips on another: copied if the two are one rig, and else transferred."""

import dataclasses
from collections.abc import Collection, Mapping

from gpuquat._arrays import flag
from gpuquat._docs import documented
from gpuquat.humanoid.bone_map import ARM, LEG, SIDES, BoneMap
from gpuquat.humanoid.recognition import Humanoid, recognise
from gpuquat.humanoid.reference_pose import find_reference_pose
from gpuquat.keyframes.key_times import frame_times, key_times
from gpuquat.keyframes.tracks import by_track, tracks_of, with_tracks
from gpuquat.kinematics.bind_pose import channels_to_rest_pose
from gpuquat.retargeting.copying import ClipCopier
from gpuquat.retargeting.diagnostics import warn_of_doubts, warn_of_lost_motion
from gpuquat.retargeting.matching import matched, morph_channels, pairs_by_name
from gpuquat.retargeting.root_motion import in_place, scaled_root_motion, with_travel
from gpuquat.retargeting.same_rig import SameRig, find_same_rig, has_same_skeleton
from gpuquat.retargeting.transfer import Transfer
from gpuquat.retargeting.world_motion import WorldMotion
from gpuquat.rig import Channel, Model, channels_of
from gpuquat.rig.model import check_model


@documented
def retarget(
    source: Model, target: Model, mapping: Mapping[str, str] | None = None, *, pin_feet: bool = True
) -> Model:
    """Play one model's clips on another, whose rest pose, bone axes, up axis and size may differ.

    If the two are one rig, as a pack's animation files and its character are, the keys are copied.
    Root motion and morph weights are kept. A warning names any joint whose motion is left out.

    Parameters
    ----------
    source : Model
        The model that has the clips, such as a capture.
    target : Model
        The character that is to play them.
    mapping : dict, optional
        From the source's joint names to the target's. By default it is `match_joints`.
    pin_feet : bool, optional
        By default a humanoid's feet are locked to the ground wherever `foot_contacts` finds the
        source's planted. If False, they may slide.

    Returns
    -------
    Model
        `target`, with the source's clips in place of its own.

    Raises
    ------
    ValueError
        If one is a humanoid and the other is not, or no joints match, and there is no `mapping`.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> giant = gq.retarget(gq.select_clips(robot, "Walk"), gq.rescale(robot, 10))
    >>> [clip.name for clip in giant.clips]
    ['Walk']
    """
    check_model(source)
    check_model(target)
    flag("pin_feet", pin_feet)
    if not isinstance(mapping, Mapping | None):
        raise TypeError(f"mapping must be a dict of joint names, got {type(mapping).__name__}")
    is_by_name = mapping is None or dict(mapping) == {name: name for name in source.joint_names}
    joints: Collection[int]
    is_identical = is_by_name and has_same_skeleton(source, target)
    rig = find_same_rig(source, target) if is_by_name and not is_identical else None
    if is_identical:
        joints = range(len(source.joint_names))
        clips = [[c for c in tracks_of(k).values() if c.path != "weight"] for k in source.clips]
    elif rig and not (rig.needs_ik and pin_feet):
        joints, clips = rig.pairs, _copied(source, target, rig)
    else:
        joints, clips = _transferred(source, target, mapping, pin_feet, rig)
    morphs = pairs_by_name(source.morph_names, target.morph_names)
    warn_of_lost_motion(source, joints, morphs)
    results = (
        with_tracks(clip, [*channels, *morph_channels(clip, morphs)])
        for clip, channels in zip(source.clips, clips, strict=True)
    )
    return dataclasses.replace(target, clips=tuple(results))


def _copied(source: Model, target: Model, rig: SameRig) -> list[list[Channel]]:
    copier, clips = ClipCopier(source, target, rig), []
    for clip in source.clips:
        tracks = tracks_of(clip)
        root_motion = scaled_root_motion(source, tracks, copier.to_world)
        clips.append([*copier.channels(tracks, clip.duration), *root_motion])
    return clips


def _transferred(
    source: Model,
    target: Model,
    mapping: Mapping[str, str] | None,
    pin_feet: bool,
    rig: SameRig | None,
) -> tuple[set[int], list[list[Channel]]]:
    """The source's joints that were matched, and the channels of each clip."""
    humanoids = recognise(source), recognise(target)
    if mapping is None:
        pairs = [*matched(source, target, *humanoids).items()]
        _check_kinds(*humanoids, bool(pairs))
    else:
        pairs = [(source.joint_index(a), target.joint_index(b)) for a, b in mapping.items()]
    source_joints = dict(sorted((b, a) for a, b in pairs))
    if len(source_joints) < len(pairs):
        raise ValueError("mapping gives one target joint several source joints")
    if not pairs:
        raise ValueError(
            "no joints match by name or by shape: give a mapping from source to target joint names"
        )
    travelling = with_travel(source)
    # An animation for the target's own rig has the target's joint frames, which need no estimate.
    frames = {a: rig.target.frame(b) for a, b in rig.pairs.items()} if rig else {}
    played = find_reference_pose(travelling, _with_borrowed(*humanoids, source_joints), frames)
    posed = find_reference_pose(target, _with_borrowed(*humanoids[::-1], dict(pairs)))
    warn_of_doubts(humanoids, played, posed, source_joints)

    transfer, clips = Transfer(played, posed, source_joints), []
    held = channels_to_rest_pose(target, posed.model)
    scale = posed.leg_length / played.leg_length if transfer.has_legs else 1.0
    to_world = scale * posed.world @ played.world.T
    for clip, whole in zip(source.clips, travelling.clips, strict=True):
        moving = [channel for channel in channels_of(whole) if channel.path != "weight"]
        locks = pin_feet and transfer.has_legs
        times = frame_times(whole) if locks else key_times(moving, clip.duration)
        channels = transfer.channels(WorldMotion(travelling, played, whole, times), locks)
        root_motion = scaled_root_motion(source, tracks_of(clip), to_world)
        tracks = by_track([*held, *channels, *root_motion])
        clips.append([*in_place(target, tracks, clip.duration).values()])
    return set(source_joints.values()), clips


def _with_borrowed(own: Humanoid, other: Humanoid, counterparts: Mapping[int, int]) -> BoneMap:
    """The bone map of `own`, with what only `other` recognised taken over through the mapping."""
    borrowed = {
        role: mapped
        for role, joints in other.bone_map.items()
        if (mapped := [counterparts[joint] for joint in joints if joint in counterparts])
    }
    # Where the caller's mapping and the recogniser disagree about a limb, the mapping wins.
    limbs = [f"{side} {part}" for side in SIDES for part in (*ARM, *LEG)]
    recognised = {joint for joints in own.bone_map.values() for joint in joints}
    return own.bone_map | {
        role: joints
        for role, joints in borrowed.items()
        if recognised.isdisjoint(joints) and (role not in own.bone_map or role in limbs)
    }


def _check_kinds(source: Humanoid, target: Humanoid, any_match: bool) -> None:
    for person, other, name in (source, target, "target"), (target, source, "source"):
        if person.is_whole and (other.on_all_fours or not (any_match or other.bone_map)):
            why = "it stands on all fours" if other.on_all_fours else "no arms and legs were found"
            raise ValueError(
                f"no joints match: the {name} is not a humanoid, as {why}. "
                "To retarget anyway, give a mapping from source to target joint names"
            )
