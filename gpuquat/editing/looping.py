"""Making a clip end as it starts."""

import dataclasses

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats, flag
from gpuquat._docs import documented
from gpuquat._vectors import smoothstep
from gpuquat.keyframes.curves import SAME_KEY, as_linear, cut, value_at, with_keys_at
from gpuquat.keyframes.tracks import (
    ROOT_MOTION,
    ClipSelection,
    Tracks,
    edit_clips,
    tracks_of,
    transforms_at,
    with_tracks,
)
from gpuquat.kinematics.root_joint import companions, moved_rigidly, root_joint
from gpuquat.kinematics.spaces import ground_motion
from gpuquat.kinematics.up_axis import up_of
from gpuquat.rig import Channel, Clip, Model, rig_of
from gpuquat.rig.checks import number
from gpuquat.rig.clip import Path

# By default the change takes this fraction of the clip, and no more seconds than a stride does.
_FRACTION, _LONGEST = 0.25, 0.5
# Speed is matched within this many seconds. A longer reach would swing wide on a capture's jitter.
_SPEED_REACH = 0.1
# Keys are added where there are fewer than this a second, so that the change can curve.
_RATE = 60
# An idle capture drifts by up to this fraction of the figure's size. A stride goes further.
_DRIFT = 0.2


@documented
def close_loop(
    model: Model,
    *,
    blend: float | None = None,
    travel: bool | None = None,
    clip: ClipSelection = None,
) -> Model:
    """Make clips end in their first pose and at their first speed, so that they loop smoothly.

    Parameters
    ----------
    {model}
    blend : float, optional
        Only this many seconds at the end change. By default it is a quarter of the clip, and at
        most half a second.
    travel : bool, optional
        If True, the figure keeps the ground that it covers. If False, it comes back to where it
        started. By default it keeps a distance of more than a fifth of its size.
    {clips}

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> loop = gq.close_loop(gq.trim(robot, 0, 0.8, clip="Walk"), clip="Walk")
    >>> knee = loop.keys("Walk", "LeftLeg").values
    >>> print(gq.isclose(knee[0], knee[-1]))
    True
    """
    span = None if blend is None else number("blend", blend, above=0)
    travels = None if travel is None else flag("travel", travel)

    def closed(old: Clip) -> Clip:
        if not old.duration:
            return old
        if span is not None and span > old.duration:
            raise ValueError(
                f"the clip {old.name!r} lasts {old.duration:g} s, less than blend={span:g}"
            )
        tracks, window = tracks_of(old), span or min(_FRACTION * old.duration, _LONGEST)
        following = _next_cycle(model, tracks, old.duration, travels)
        channels = (
            c if c.target == ROOT_MOTION else _closed(c, following[track], old.duration, window)
            for track, c in tracks.items()
        )
        return with_tracks(old, channels)

    return edit_clips(model, clip, closed)


def _next_cycle(model: Model, tracks: Tracks, duration: float, travels: bool | None) -> Tracks:
    """The tracks as they would play a second time, going on from where the first ended."""
    if (root := root_joint(model, tracks, up := up_of(model))) is None:
        return tracks
    start, end = transforms_at(model, tracks, np.array([0, duration]))
    slide = ground_motion(start[root], end[root], up, turn=False)
    if travels is None:
        size = np.ptp(start[rig_of(model).skeleton.subtrees([root]), :3, 3], axis=0).max()
        travels = bool(np.linalg.norm(slide[:3, 3]) > _DRIFT * size)
    joints = companions(model, [tracks], root)
    return moved_rigidly(model, tracks, joints, slide) if travels else tracks


def _closed(channel: Channel, following: Channel, duration: float, window: float) -> Channel:
    path, goal, last = channel.path, value_at(following, 0), value_at(channel, duration)
    if np.linalg.norm(_delta(path, last, goal)) <= SAME_KEY * np.linalg.norm(goal):
        return channel
    channel = cut(channel, 0, duration)
    if channel.interpolation == "STEP":
        return dataclasses.replace(channel, values=np.vstack([channel.values[:-1], goal]))

    channel, start = as_linear(channel), duration - window
    inside = (start < channel.times) & (channel.times < duration - SAME_KEY * duration)
    if inside.sum() < _RATE * window / 2:
        channel = with_keys_at(channel, np.linspace(start, duration, int(_RATE * window) + 3))
    # The change starts on a key, so that the curve before it stays as it is.
    times = channel.times
    start = times[times >= start - SAME_KEY * duration][0]
    weights = smoothstep((times - start) / (duration - start))
    values = _plus(path, channel.values, weights[:, None] * _delta(path, last, goal))

    # The last step between keys is made to be the one that the next cycle would have come by.
    before = np.flatnonzero(times < duration - SAME_KEY * duration)[-1]
    step = duration - times[before]
    wanted = _plus(path, goal, -_delta(path, goal, value_at(following, step)))
    reach = min(max(_SPEED_REACH, 3 * step), duration - start)
    t = (1 - (duration - times) / reach).clip(0, 1)
    if (bump := t * t * (1 - t))[before] > 0:
        values = _plus(
            path, values, (bump / bump[before])[:, None] * _delta(path, values[before], wanted)
        )
    return dataclasses.replace(channel, values=values)


def _delta(path: Path, a: Floats, b: Floats) -> Floats:
    """What `_plus` adds to `a` to give `b`."""
    return (
        np.asarray(reference.to_rotvec(reference.difference(a, b))) if path == "rotation" else b - a
    )


def _plus(path: Path, values: Floats, by: Floats) -> Floats:
    if path == "rotation":
        return np.asarray(reference.multiply(values, reference.from_rotvec(by)))
    return values + by
