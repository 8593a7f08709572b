"""Copying keys between two files of one rig, such as a character and an animation made for it.

Such an animation often has no skin, lacks the last joints, and rests in its own first frame. It
gives retargeting no neutral pose to go by, and needs none: its keys already fit.
"""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import warn
from gpuquat._vectors import length
from gpuquat.keyframes.tracks import (
    ROOT_MOTION,
    Tracks,
    by_track,
    rest_channel,
    tracks_of,
    transformed_joint,
    with_tracks,
)
from gpuquat.kinematics.bind_pose import in_bind_pose
from gpuquat.kinematics.spaces import parent_spaces
from gpuquat.reference import angle_between
from gpuquat.rig import Channel, Clip, Model, Skeleton, rig_of

# Exporters round bones and angles by far less than this; two builds differ by far more.
_SAME = 2e-3
# Fewer bones than this could match by chance.
_FEWEST_BONES = 3


def copied_clips(source: Model, target: Model) -> tuple[Clip, ...] | None:
    """The source's clips for the target, or None if the two are not one rig."""
    theirs, ours = rig_of(source).skeleton, rig_of(target).skeleton
    places = {_bare(name): joint for joint, name in enumerate(ours.names)}
    pairs = {j: places[_bare(name)] for j, name in enumerate(theirs.names) if _bare(name) in places}
    if len(places) < len(ours) or len(set(pairs.values())) < len(pairs):
        return None
    clips = [tracks_of(clip) for clip in source.clips]
    keyed = {j for tracks in clips for j, path in tracks if path != "weight" and j != ROOT_MOTION}
    above = {ancestor for joint in pairs for ancestor in theirs.ancestors(joint)}
    inner = [j for j in pairs if theirs.parents[j] in pairs]
    tops = {j: _respacing(theirs, ours, j, pairs[j]) for j in pairs if j not in inner}
    if (
        (keyed & above) - pairs.keys()
        or any(top is None or pairs.keys() & theirs.ancestors(j) for j, top in tops.items())
        or not _same_bones(source, target, {j: pairs[j] for j in inner}, pairs, clips)
    ):
        return None

    moving = {t for tracks in clips for t, channel in tracks.items() if not channel.is_constant}
    lost = {theirs.names[j] for j, path in moving if path != "weight" and j in keyed - pairs.keys()}
    morphs = {name: morph for morph, name in enumerate(target.morph_names)}
    lost |= {source.morph_names[m] for m, path in moving if path == "weight"} - morphs.keys()
    if lost:
        warn(f"the character lacks {', '.join(sorted(lost))}, whose motion is left out")

    def channels(tracks: Tracks) -> Iterator[Channel]:
        for joint in pairs:  # What a clip leaves out shows as the source rests.
            for path in "translation", "rotation", "scale":
                tracks.setdefault((joint, path), rest_channel(source, (joint, path)))
        for joint, respacing in tops.items():
            if respacing is not None and (respacing != np.eye(4)).any():
                tracks |= by_track(transformed_joint(source, tracks, joint, respacing))
        for (old, path), channel in tracks.items():
            new = morphs.get(source.morph_names[old]) if path == "weight" else pairs.get(old)
            if old == ROOT_MOTION:
                yield channel
            elif new is not None and not np.array_equal(
                channel.values, rest_channel(target, (new, path)).values
            ):
                yield dataclasses.replace(channel, target=new)

    return tuple(with_tracks(c, channels(t)) for c, t in zip(source.clips, clips, strict=True))


def _bare(name: str) -> str:
    """Without the namespace, which differs from one download to the next."""
    return re.sub(r"^.*[:|]|^mixamorig\d*_?", "", name)


def _respacing(theirs: Skeleton, ours: Skeleton, source: int, target: int) -> Floats | None:
    """From what one top joint is relative to, to what the other is; None if that is not rigid."""
    spaces = (
        parent_spaces(ours, ours.rest_transforms, target),
        parent_spaces(theirs, theirs.rest_transforms, source),
    )
    if np.array_equal(*spaces):
        return np.eye(4)
    change = np.linalg.pinv(spaces[0]) @ spaces[1]
    turn = change[:3, :3]
    rigid = abs(turn.T @ turn - np.eye(3)).max() < _SAME and np.linalg.det(turn) > 0
    return change if rigid else None


def _same_bones(
    source: Model, target: Model, bones: dict[int, int], pairs: dict[int, int], clips: list[Tracks]
) -> bool:
    theirs, ours = rig_of(source).skeleton, rig_of(target).skeleton
    # A bone that slides, as hips do under a root, rests wherever its first frame has it.
    size = length(ours.translations[list(bones.values())]).max(initial=0)
    sliding = {
        joint
        for tracks in clips
        for (joint, path), channel in tracks.items()
        if path == "translation" and np.ptp(channel.values, axis=0).max() > _SAME * size
    }
    a, b = list(bones), list(bones.values())
    fixed = ~np.isin(a, list(sliding))
    same = (
        fixed.sum() >= _FEWEST_BONES
        and 2 * len(pairs) > len(theirs)
        and [pairs[parent] for parent in theirs.parents[a].tolist()] == ours.parents[b].tolist()
        and np.allclose(theirs.offsets[a], ours.offsets[b], 0, _SAME * min(size, 1))
        and (length(theirs.translations[a] - ours.translations[b])[fixed] <= _SAME * size).all()
    )
    if same and all(any(not m.is_rigid for m in rig_of(one).meshes) for one in (source, target)):
        # Bones may be rolled about their length, which only two bind poses can show.
        theirs, ours = (rig_of(in_bind_pose(model)).skeleton for model in (source, target))
        return bool((angle_between(theirs.rotations[a], ours.rotations[b]) < _SAME).all())
    return bool(same)
