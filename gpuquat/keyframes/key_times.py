"""The times at which a computed motion needs keys."""

from collections.abc import Iterable

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.rig import Channel, Clip, channels_of

# Curves that linear keys cannot follow exactly get this many keys a second.
_DENSE_RATE = 120
# Hand-keyed clips get at least this many a second. Film has 24, so no capture is resampled.
_SPARSE_RATE = 23
# Bounds the memory for a file whose few keys are hours apart.
_MOST_KEYS = 100_000


def just_before(times: Floats) -> Floats:
    """The last instants, in float32, that are before `times`: where a step has its old value."""
    return np.nextafter(times.astype(np.float32), np.float32(-np.inf)).astype(np.float64)


def key_times(channels: Iterable[Channel], duration: float, *, dense: bool = False) -> Floats:
    """Times at which linear keys follow `channels`: theirs, and more for steps and splines."""
    times = [np.array([0, duration])]
    for channel in channels:
        if channel.times is not times[-1]:  # A capture's channels all share theirs.
            times.append(channel.times)
        dense |= channel.interpolation == "CUBICSPLINE"
        if channel.interpolation == "STEP":
            times.append(just_before(channel.times))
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
