"""A clip as a table of tracks, which is how edits take it apart and put it together."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Bools, Floats
from gpuquat._vectors import IDENTITY
from gpuquat.keyframes.curves import mapped, rotation_keys
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Clip, Model, Pose, channels_of, rig_of, root_motion_of
from gpuquat.rig.clip import POSE_FIELDS, Path
from gpuquat.rig.model import check_model

Track: TypeAlias = tuple[int, Path]
Tracks: TypeAlias = dict[Track, Channel]
# One clip by name or index, several, or None for all.
ClipSelection: TypeAlias = str | int | Sequence[str | int] | None

# The target that stands for extracted root motion.
ROOT_MOTION = -1
RIGID: tuple[Path, Path] = ("translation", "rotation")


def tracks_of(clip: Clip) -> Tracks:
    motion = (dataclasses.replace(channel, target=ROOT_MOTION) for channel in root_motion_of(clip))
    return by_track((*channels_of(clip), *motion))


def by_track(channels: Iterable[Channel]) -> Tracks:
    return {(channel.target, channel.path): channel for channel in channels}


def with_tracks(clip: Clip, channels: Iterable[Channel], duration: float | None = None) -> Clip:
    """`clip` with other channels, of which the last for each track counts."""
    # Devices and files hold an array of times once, however many channels have it.
    interned: dict[bytes, Floats] = {}
    shared = [
        dataclasses.replace(c, times=interned.setdefault(c.times.tobytes(), c.times))
        for c in by_track(channels).values()
    ]
    return dataclasses.replace(
        clip,
        duration=clip.duration if duration is None else duration,
        _channels=tuple(c for c in shared if c.target != ROOT_MOTION),
        _root_motion=tuple(
            dataclasses.replace(c, target=0) for c in shared if c.target == ROOT_MOTION
        ),
    )


def clip_indices(model: Model, clips: ClipSelection) -> list[int]:
    check_model(model)
    if clips is None:
        return list(range(len(model.clips)))
    if isinstance(clips, Iterable) and not isinstance(clips, str):
        return [model.clip_index(clip) for clip in clips]
    return [model.clip_index(clips)]


def edit_clips(model: Model, clips: ClipSelection, edit: Callable[[Clip], Clip]) -> Model:
    chosen = set(clip_indices(model, clips))
    edited = (edit(clip) if n in chosen else clip for n, clip in enumerate(model.clips))
    return dataclasses.replace(model, clips=tuple(edited))


def control_joints(model: Model) -> Bools:
    """(J,): a VRM animation's expression and gaze nodes, whose keys are not a body's motion."""
    joints = [joint for _, joint in rig_of(model).controls]
    return np.isin(np.arange(len(model.joint_names)), joints)


def rest_channel(model: Model, track: Track) -> Channel:
    """One key, of what shows when a clip leaves the track out."""
    target, path = track
    if target == ROOT_MOTION:
        value = IDENTITY if path == "rotation" else np.zeros(3)
    else:
        value = getattr(model.rest_pose, POSE_FIELDS[path])[target]
    return Channel(target, path, np.zeros(1), np.array(value).reshape(1, -1))


def channel_or_rest(model: Model, tracks: Tracks, track: Track) -> Channel:
    return tracks.get(track) or rest_channel(model, track)


def transforms_at(model: Model, tracks: Tracks, times: Floats) -> Floats:
    """The joints' world transforms (F, J, 4, 4), for tracks that are in no clip yet."""
    fields = {
        name: np.repeat([rest], len(times), 0) for name, rest in vars(model.rest_pose).items()
    }
    for (target, path), channel in tracks.items():
        if target != ROOT_MOTION and path != "weight":
            fields[POSE_FIELDS[path]][:, target] = sample_channel(channel, times)
    return np.asarray(reference.Animator(model).joint_transforms(Pose(**fields)))


def transformed_joint(model: Model, tracks: Tracks, joint: int, before: Floats) -> list[Channel]:
    """A joint's translation and rotation, multiplied on the left by the rigid `before` (4, 4)."""
    translations, rotations = (channel_or_rest(model, tracks, (joint, path)) for path in RIGID)
    rotation = rotation_keys(before[None], np.ones(3))[0]
    return [
        mapped(translations, before[:3, :3], before[:3, 3]),
        mapped(rotations, reference.multiply(rotation, np.eye(4)).T),
    ]


def transformed_root_motion(
    model: Model, tracks: Tracks, before: Floats, after: Floats
) -> list[Channel]:
    """The channels of `before @ root motion @ after`."""
    translations, rotations = (
        channel_or_rest(model, tracks, (ROOT_MOTION, path)) for path in RIGID
    )
    times = np.union1d(translations.times, rotations.times)
    motion = before @ root_motion_at(model, tracks, times) @ after
    return [
        Channel(ROOT_MOTION, "translation", times, motion[:, :3, 3]),
        Channel(ROOT_MOTION, "rotation", times, rotation_keys(motion, np.ones(3))),
    ]


def from_the_origin(model: Model, tracks: Tracks) -> Tracks:
    """`tracks` with their root motion starting at the identity, as loops of it need."""
    if not has_root_motion(tracks):
        return tracks
    back = np.linalg.inv(root_motion_at(model, tracks, np.zeros(1))[0])
    return tracks | by_track(transformed_root_motion(model, tracks, back, np.eye(4)))


def root_motion_at(model: Model, tracks: Tracks, times: Floats) -> Floats:
    parts = (
        sample_channel(channel_or_rest(model, tracks, (ROOT_MOTION, path)), times) for path in RIGID
    )
    return np.asarray(reference.compose(*parts))


def has_root_motion(tracks: Tracks) -> bool:
    return any((ROOT_MOTION, path) in tracks for path in RIGID)
