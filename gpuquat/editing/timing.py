"""Trimming clips, and changing their pace."""

import math

import numpy as np

from gpuquat._errors import LimitError
from gpuquat.keyframes.curves import cut, paced, resampled
from gpuquat.keyframes.frame_grid import frame_count
from gpuquat.keyframes.tracks import (
    ClipSelection,
    by_track,
    edit_clips,
    from_the_origin,
    tracks_of,
    with_tracks,
)
from gpuquat.rig import Clip, Model
from gpuquat.rig.checks import number

# Beyond this many, float32 times cannot tell a key from the next.
_MOST_FRAMES = 2**23


def trim(
    model: Model,
    start: float | None = None,
    end: float | None = None,
    *,
    clip: ClipSelection = None,
) -> Model:
    """The model with only the part of `clip` (by default all) from `start` to `end`, in seconds.

    The part starts at time 0, and stops early if the clip does. Its curves are unchanged.
    """
    first = 0.0 if start is None else number("start", start, least=0)
    last = math.inf if end is None else number("end", end, least=first)

    def trimmed(whole: Clip) -> Clip:
        if np.float32(first) > np.float32(whole.duration):
            raise ValueError(
                f"the clip {whole.name!r} ends at {whole.duration:g} s, before start={first:g}"
            )
        stop = max(first, min(last, whole.duration))
        tracks = by_track(cut(channel, first, stop) for channel in tracks_of(whole).values())
        return with_tracks(whole, from_the_origin(model, tracks).values(), stop - first)

    return edit_clips(model, clip, trimmed)


def retime(
    model: Model,
    speed: float | None = None,
    *,
    duration: float | None = None,
    fps: float | None = None,
    clip: ClipSelection = None,
) -> Model:
    """The model with `clip` (by default all) `speed` times as fast, or lasting `duration` seconds.

    With `fps`, the keys are then replaced by one at each n / fps, up to and including the end.
    """
    if speed is not None and duration is not None:
        raise ValueError("give speed or duration, not both")
    if speed is None and duration is None and fps is None:
        raise ValueError("give speed, duration or fps")
    pace = 1.0 if speed is None else number("speed", speed, above=0)
    length = None if duration is None else number("duration", duration, above=0)
    rate = None if fps is None else number("fps", fps, above=0)

    def retimed(old: Clip) -> Clip:
        own_pace = old.duration / length if length and old.duration else pace
        channels = (paced(channel, own_pace) for channel in tracks_of(old).values())
        new = with_tracks(old, channels, length or old.duration / pace)
        return new if rate is None else _at_rate(new, rate)

    return edit_clips(model, clip, retimed)


def _at_rate(clip: Clip, fps: float) -> Clip:
    if clip.duration * fps > _MOST_FRAMES:
        raise LimitError(
            f"the clip {clip.name!r} would have {clip.duration * fps:,.0f} frames at fps={fps:g}; "
            f"the most is {_MOST_FRAMES:,}"
        )
    times = np.arange(frame_count(clip.duration, fps)) / fps
    channels = (resampled(channel, times) for channel in tracks_of(clip).values())
    return with_tracks(clip, channels, float(times[-1]))
