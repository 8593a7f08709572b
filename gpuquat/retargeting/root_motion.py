"""Carrying extracted root motion through a retarget.

Feet are planted only while a clip travels, so its root motion is put back for the retarget. It is
then taken out of the result again, at the target's scale.
"""

import dataclasses

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import inverse
from gpuquat.keyframes.key_times import key_times
from gpuquat.keyframes.tracks import (
    RIGID,
    ROOT_MOTION,
    Tracks,
    by_track,
    channel_or_rest,
    has_root_motion,
    root_motion_at,
    tracks_of,
    transformed_root_motion,
    transforms_at,
    with_tracks,
)
from gpuquat.kinematics.root_joint import local_channels
from gpuquat.kinematics.spaces import parent_spaces
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Clip, Model, rig_of


def with_travel(model: Model) -> Model:
    """The model with each clip's root motion put back into its joints."""

    def travelling(clip: Clip) -> Clip:
        if not has_root_motion(tracks := tracks_of(clip)):
            return clip
        roots = np.flatnonzero(model.joint_parents < 0).tolist()
        moved = _moved(model, tracks, roots, clip.duration, undo=False)
        return with_tracks(clip, (c for c in moved.values() if c.target != ROOT_MOTION))

    return dataclasses.replace(model, clips=tuple(map(travelling, model.clips)))


def scaled_root_motion(source: Model, tracks: Tracks, to_world: Floats) -> list[Channel]:
    """The root motion in `tracks`, if any, in a world that is `to_world` (3, 3) times this one."""
    if not has_root_motion(tracks):
        return []
    change = np.eye(4)
    change[:3, :3] = to_world
    return transformed_root_motion(source, tracks, change, inverse(change))


def in_place(model: Model, tracks: Tracks, duration: float) -> Tracks:
    """`tracks`, whose joints travel, with the root motion among them taken out of the joints."""
    if not has_root_motion(tracks):
        return tracks
    keyed = {j for (j, path), c in tracks.items() if path in RIGID and len(c.times) > 1} - {
        ROOT_MOTION
    }
    tops = [joint for joint in keyed if keyed.isdisjoint(rig_of(model).skeleton.ancestors(joint))]
    return _moved(model, tracks, tops, duration, undo=True)


def _moved(
    model: Model, tracks: Tracks, joints: list[int], duration: float, *, undo: bool
) -> Tracks:
    """`tracks` with `joints`, whose parents are still, moved by the root motion or its inverse."""
    moving = [c for c in tracks.values() if c.target in (*joints, ROOT_MOTION) and c.path in RIGID]
    times, first = key_times(moving, duration), transforms_at(model, tracks, np.zeros(1))[0]
    motion, result = root_motion_at(model, tracks, times), dict(tracks)
    motion = inverse(motion) if undo else motion
    for joint in joints:
        space = parent_spaces(rig_of(model).skeleton, first, joint)
        own = (channel_or_rest(model, tracks, (joint, path)) for path in (*RIGID, "scale"))
        local = reference.compose(*(sample_channel(channel, times) for channel in own))
        local = np.linalg.pinv(space) @ motion @ space @ local
        result |= by_track(local_channels(model, tracks, joint, times, local))
    return result
