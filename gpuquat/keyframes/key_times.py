"""Turning computed poses back into keys."""

from collections.abc import Iterable

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.reference import from_matrix, unflip
from gpuquat.rig import Channel, Clip, Model, channels_of, rig_of

# Curves that linear keys cannot follow exactly get this many keys a second.
_DENSE_RATE = 120
# Under film's 24 frames a second, so that no capture is resampled.
_SPARSE_RATE = 23
_MOST_KEYS = 100_000


def key_times(channels: Iterable[Channel], duration: float, *, dense: bool = False) -> Floats:
    """Times at which linear keys follow `channels`: theirs, and more for steps and splines."""
    times = [np.array([0, duration])]
    for channel in channels:
        if channel.times is not times[-1]:  # A capture's channels all share theirs.
            times.append(channel.times)
        dense |= channel.interpolation == "CUBICSPLINE"
        if channel.interpolation == "STEP":
            times.append(np.nextafter(channel.times.astype(np.float32), np.float32(0)))
    if dense:
        times.append(np.linspace(0, duration, min(int(duration * _DENSE_RATE) + 1, _MOST_KEYS)))
    return np.unique(np.concatenate(times).clip(0, duration))


def frame_times(clip: Clip) -> Floats:
    """The times of a clip's joint keys, with more wherever they are too far apart to show feet."""
    moving = [channel for channel in channels_of(clip) if channel.path != "weight"]
    times = key_times(moving, clip.duration)
    if not all(channel.is_constant for channel in moving):
        counts = np.ceil(np.diff(times) * _SPARSE_RATE).astype(np.int64)
        if counts.max(initial=0) > 1 and counts.sum() <= len(times) + _MOST_KEYS:
            marks = np.concatenate([[0], np.cumsum(counts)])
            return np.interp(np.arange(marks[-1] + 1), marks, times)
    return times


def local_rotations(local: Floats, scales: Floats) -> Floats:
    """The rotations in matrices (F, 4, 4) of known scale, which may mirror."""
    rotations = from_matrix(local[:, :3, :3] * np.where(scales < 0, -1, 1)[..., None, :])
    return unflip(np.where(np.isnan(rotations), (0, 0, 0, 1), rotations))


def parent_space(model: Model, world: Floats, joint: int) -> Floats:
    """What a joint's local transform is relative to, given world transforms (F, J, 4, 4)."""
    skeleton = rig_of(model).skeleton
    parent, offset = skeleton.parents[joint], skeleton.offsets[joint]
    return np.asarray(
        world[:, parent] @ offset if parent >= 0 else np.tile(offset, (len(world), 1, 1))
    )
