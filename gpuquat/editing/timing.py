"""Trimming clips, and changing their pace."""

import math

import numpy as np

from gpuquat._docs import documented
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


@documented
def trim(
    model: Model,
    start: float | None = None,
    end: float | None = None,
    *,
    clip: ClipSelection = None,
) -> Model:
    """Keep a part of each clip. The part starts at time 0, and its curves are unchanged.

    Parameters
    ----------
    {model}
    start, end : float, optional
        The part to keep, in seconds. By default they are the clip's own start and end. A clip that
        ends before `end` is not made longer.
    {clips}

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> gq.trim(robot, 0.25, 0.75, clip="Walk").clips[0]
    Clip(name='Walk', duration=0.5)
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


@documented
def retime(
    model: Model,
    speed: float | None = None,
    *,
    duration: float | None = None,
    fps: float | None = None,
    clip: ClipSelection = None,
) -> Model:
    """Change the speed of clips, or give them keys at an even rate.

    Parameters
    ----------
    {model}
    speed : float, optional
        How many times as fast the clips are to play.
    duration : float, optional
        How many seconds each is to last. Give this or `speed`, not both.
    fps : float, optional
        The keys are then replaced by one at each n / fps, up to and including the end.
    {clips}

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> len(gq.retime(robot, duration=2, fps=30).keys("Walk", "LeftLeg").times)
    61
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
