"""Taking the jitter out of clips."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._docs import documented
from gpuquat.gl import Device
from gpuquat.keyframes.curves import as_linear, ends_as_it_starts
from gpuquat.keyframes.tracks import (
    ClipSelection,
    by_track,
    control_joints,
    edit_clips,
    from_the_origin,
    tracks_of,
    with_tracks,
)
from gpuquat.ops.smoothing import smooth
from gpuquat.reference.smoothing import low_pass
from gpuquat.rig import Channel, Clip, Model
from gpuquat.rig.checks import number
from gpuquat.rig.model import check_model


@documented
def smooth_clips(
    model: Model,
    cutoff: float = 6.0,
    *,
    clip: ClipSelection = None,
    device: Device | None = None,
) -> Model:
    """Take the jitter out of a model's clips, with no lag.

    Rotations go through `smooth`. Translations, scales and morph weights go through the same
    filter, and the last two stay within the range that they had. Keys keep their times, except
    that a spline becomes linear keys. Steps and cuts stay sharp, and a loop stays a loop.

    Parameters
    ----------
    {model}
    cutoff : float, optional
        The frequency in hertz at which half of the power passes. Most human movement is slower
        than the default. A lower cutoff is smoother, and blunts quick movements more.
    {clips}
    device : Device, optional
        Where to filter the rotations. By default it is `default_device()`.

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> times = np.arange(60) / 60
    >>> shaky = gq.from_axis_angle([0, 0, 1], 30 + (-1) ** np.arange(60), degrees=True)
    >>> dial = gq.Model.from_arrays(["needle"], [-1], gq.Pose())
    >>> dial = dial.with_keys("read", {("needle", "rotation"): gq.Keys(times, shaky)})
    >>> steady = gq.smooth_clips(dial).keys("read", "needle").values
    >>> print(gq.to_rotvec(steady[30], degrees=True).round(1))
    [ 0.  0. 30.]
    """
    check_model(model)
    hertz, controls = number("cutoff", cutoff, above=0), np.flatnonzero(control_joints(model))

    def smoothed(old: Clip) -> Clip:
        tracks = tracks_of(old)
        # A capture's channels share their times, and are filtered in one call.
        batches: dict[tuple[str, bytes, bool], list[Channel]] = defaultdict(list)
        for channel in tracks.values():
            if channel.interpolation != "STEP" and not channel.is_constant:
                line = as_linear(channel)
                batches[line.path, line.times.tobytes(), ends_as_it_starts(line)].append(line)
        for (path, _, is_loop), channels in batches.items():
            keys = np.stack([channel.values for channel in channels], axis=1, dtype=np.float64)
            filtered = _filtered(channels[0].times, keys, hertz, is_loop, device)
            for channel, values in zip(channels, filtered.swapaxes(0, 1), strict=True):
                # The filter overshoots a little, which would take a weight or a scale below zero.
                is_expression = path == "translation" and channel.target in controls
                is_bounded = path in ("weight", "scale") or is_expression
                bounds = channel.values.min(axis=0), channel.values.max(axis=0)
                kept = values.clip(*bounds) if is_bounded else values.copy()
                tracks |= by_track([dataclasses.replace(channel, values=kept)])
        return with_tracks(old, from_the_origin(model, tracks).values())

    return edit_clips(model, clip, smoothed)


def _filtered(
    times: Floats, keys: Floats, cutoff: float, is_loop: bool, device: Device | None
) -> Floats:
    """`keys` (K, n, width), filtered. A loop is filtered between two more cycles of itself."""
    own = np.arange(len(times))
    if is_loop:
        period, own = times[-1] - times[0], np.append(own[:-1], 0) + len(times) - 1
        times = np.concatenate([times[:-1] - period, times, times[1:] + period])
        keys = np.concatenate([keys[:-1], keys, keys[1:]])
    result = keys.copy()
    for run in _between_cuts(times):
        if keys.shape[2] == 4:
            result[run] = smooth(times[run], keys[run], cutoff, device=device)
        else:
            result[run] = low_pass(times[run], keys[run], cutoff)
    return result[own]


def _between_cuts(times: Floats) -> Iterator[slice]:
    """The runs of three or more keys. Two keys at one time, or one float32 apart, are a cut."""
    singles = times.astype(np.float32)
    cuts = np.flatnonzero(np.diff(singles) <= abs(np.spacing(singles[1:]))) + 1
    for start, stop in zip([0, *cuts], [*cuts, len(times)], strict=True):
        if stop - start > 2:
            yield slice(start, stop)
