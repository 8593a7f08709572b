"""Dropping the keys that a clip can do without.

Each track first takes keys until it alone moves nothing too far. Errors then add up along the
limbs, though seldom all in one direction. So the whole figure is measured, and wherever the error
is too large, the track most to blame takes another key.
"""

import itertools
from collections.abc import Callable

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat._docs import documented
from gpuquat.editing.error_metric import ErrorMetric, JointBounds, difference
from gpuquat.keyframes.curves import key_values, keys_until, only
from gpuquat.keyframes.key_times import just_before
from gpuquat.keyframes.tracks import (
    ClipSelection,
    Tracks,
    by_track,
    clip_indices,
    control_joints,
    edit_clips,
    rest_channel,
    tracks_of,
    with_tracks,
)
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Clip, Model, channels_of
from gpuquat.rig.checks import number

# Error is measured at instants between which no joint rotates by more than this, in radians.
# Between two, an error bulges by about an eighth of its square: 0.3% of each joint's part.
_MOST_ANGLE = 0.15
# The fraction of the tolerance that is used. The rest covers that bulge, and float32 in files.
_USED = 0.97
# A spline may wander between keys that agree, so each of its spans is cut into at least this many.
_SPLINE_PARTS, _MOST_PARTS = 8, 64
# Keys stay within 120 degrees of each other, so that every player goes the same way round.
_LEAST_DOT = 0.5
# Of the figure's size: what is lost to rounding in float64, and so counts as no change.
_ROUNDING = 1e-12


@documented
def reduce_keys(
    model: Model,
    tolerance: float,
    *,
    clip: ClipSelection = None,
    progress: Callable[[int, int], object] | None = None,
) -> Model:
    """Drop the keys that clips can do without.

    The error is measured at every joint and skinned vertex in world space, between keys too. The
    keys that stay are unchanged.

    Parameters
    ----------
    {model}
    tolerance : float
        How far anything may be from where it was, at any time, in the model's units.
    {clips}
    progress : callable, optional
        It is called with how many steps are done, and how many there are.

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> reduced = gq.reduce_keys(gq.retime(robot, fps=120), 0.01, clip="Walk")
    >>> [len(reduced.keys(clip, "LeftLeg").times) < 30 for clip in ("Walk", "Run")]
    [True, False]
    """
    chosen = [model.clips[index] for index in set(clip_indices(model, clip))]
    limit, bounds = _USED * number("tolerance", tolerance, least=0), JointBounds(model)
    done, total = itertools.count(1), sum(len(by_track(channels_of(c))) + 1 for c in chosen)

    def step() -> None:
        if progress:
            progress(next(done), total)

    return edit_clips(model, clip, lambda old: _reduced(model, bounds, old, limit, step))


def _reduced(
    model: Model, bounds: JointBounds, clip: Clip, limit: float, step: Callable[[], None]
) -> Clip:
    # A tolerance in the model's units says nothing of expressions, which keep all their keys.
    controls = np.flatnonzero(control_joints(model))
    tracks = by_track(
        c for c in channels_of(clip) if c.path == "weight" or c.target not in controls
    )
    for _ in range(len(by_track(channels_of(clip))) - len(tracks)):
        step()
    if not tracks:
        step()
        return clip
    times = _instants(model, tracks)
    metric = ErrorMetric(model, bounds, tracks, times)
    limit = max(limit, _ROUNDING * metric.size)
    reduced = {}
    for track, channel in tracks.items():
        reduced[track] = one = _ReducedChannel(
            channel, rest_channel(model, track), times, metric.lever(track)
        )
        while one.add_keys(np.flatnonzero(one.errors > limit)).size:
            pass
        step()

    parts, affects = list(reduced.values()), np.array([metric.affects(track) for track in tracks])
    unchecked = np.arange(len(times))
    while len(unchecked):
        distances = metric.distances({t: one.channel for t, one in reduced.items()}, unchecked)
        over = distances.max(axis=1) > limit
        failing, joints = unchecked[over], distances[over].argmax(axis=1)
        blame = (np.array([one.errors[failing] for one in parts]) * affects[:, joints]).argmax(
            axis=0
        )
        changed = [parts[n].add_keys(failing[blame == n]) for n in np.unique(blame)]
        unchecked = np.unique(np.concatenate([np.zeros(0, int), *changed]))
    step()
    others = (channel for track, channel in tracks_of(clip).items() if track not in tracks)
    return with_tracks(clip, [*(one.channel for one in parts if len(one.keys_used)), *others])


def _instants(model: Model, tracks: Tracks) -> Floats:
    """Every key's time, the moment before every jump, and enough in between."""
    stamps = []
    for channel in tracks.values():
        jumps = channel.times[1:]
        if channel.interpolation != "STEP":
            jumps = jumps[np.diff(channel.times.astype("f4")) == 0]
        stamps += [channel.times, just_before(jumps)]
    times = np.unique(np.concatenate(stamps))

    angles, fewest = np.zeros((len(model.joint_names) + 1, len(times) - 1)), np.ones(len(times) - 1)
    for (target, path), channel in tracks.items():
        if channel.is_constant or channel.interpolation == "STEP":
            continue
        if channel.interpolation == "CUBICSPLINE":
            spans = np.diff(channel.times, prepend=-np.inf, append=np.inf)
            fraction = np.diff(times) / np.maximum(spans[keys_until(channel, times[:-1])], 1e-30)
            fewest = np.maximum(fewest, _SPLINE_PARTS * fraction)
        if path != "weight":  # A lever that changes its length bends errors as a rotation does.
            values = sample_channel(channel, times)
            size = np.linalg.norm(values, axis=1).max() or 1.0
            angles[target] += difference(path, values[:-1], values[1:]) / size
    for joint, parent in enumerate(model.joint_parents.tolist()):
        angles[joint] += angles[parent]  # The last row is the parent of roots.
    parts = (
        np.ceil(np.maximum(angles.max(axis=0) / _MOST_ANGLE, fewest))
        .clip(1, _MOST_PARTS)
        .astype(int)
    )
    ends = np.append(0, parts.cumsum())
    return np.asarray(np.interp(np.arange(ends[-1] + 1), ends, times))


class _ReducedChannel:
    """Some of a channel's keys, and the error that leaves at each of `times`.

    With no key it is at rest. It takes the first key, then the last, then those between.
    """

    def __init__(self, whole: Channel, rest: Channel, times: Floats, lever: float) -> None:
        self._whole, self._times, self._lever = whole, times, lever
        self._truth = sample_channel(whole, times[:1] if whole.is_constant else times)
        self.keys_used: Ints = np.zeros(0, int)
        self.channel = rest
        errors = lever * difference(whole.path, self._truth, rest.values)
        self.errors = np.broadcast_to(errors, times.shape).copy()

    def add_keys(self, instants: Ints) -> Ints:
        """Add a key to each span that has any of `instants`; give those whose errors changed."""
        count, before = len(self._whole.times), self.keys_used
        instants = instants[self.errors[instants] > 0]
        if len(instants) == 0 or len(before) == count:
            return instants[:0]
        if len(before) < 2:
            self._keep(np.array([0, count - 1])[: len(before) + 1])
            changed = np.arange(len(self._times))
        else:
            self._keep(np.union1d(before, self._most_missed(instants)))
            split = np.searchsorted(before, np.setdiff1d(self.keys_used, before))
            changed = np.flatnonzero(np.isin(keys_until(self.channel, self._times), split))
        self.channel = only(self._whole, self.keys_used)
        values = sample_channel(self.channel, self._times[changed])
        truth = self._truth if len(self._truth) == 1 else self._truth[changed]
        self.errors[changed] = self._lever * difference(self._whole.path, values, truth)
        return changed

    def _most_missed(self, instants: Ints) -> Ints:
        """In each span between the keys in use, the dropped key nearest to the worst instant."""
        times, stamps = self._times[instants], self._whole.times
        spans = keys_until(self.channel, times).clip(1, len(self.keys_used) - 1)
        first, last = self.keys_used[spans - 1], self.keys_used[spans]
        keys = (keys_until(self._whole, times) - 1).clip(first, last - 1)
        if self._whole.interpolation != "STEP":
            keys += stamps[keys + 1] - times < times - stamps[keys]
        keys = keys.clip(first + 1, last - 1)
        # A cyclic motion has equal peaks. Preferring a middle one halves the span at each round.
        along = (keys - first) / (last - first)
        order = np.lexsort((-self.errors[instants] * (1 + along * (1 - along)), spans))
        return np.asarray(keys[order[np.diff(spans[order], prepend=0) > 0]])

    def _keep(self, keys_used: Ints) -> None:
        """These keys, and more wherever the rotation between two would be too wide."""
        self.keys_used = keys_used
        while self._whole.path == "rotation" and self._whole.interpolation != "STEP":
            keys = key_values(self._whole)[self.keys_used]
            wide = (abs((keys[1:] * keys[:-1]).sum(axis=1)) < _LEAST_DOT) & (
                np.diff(self.keys_used) > 1
            )
            if not wide.any():
                return
            self.keys_used = np.union1d(
                self.keys_used, (self.keys_used[1:] + self.keys_used[:-1])[wide] // 2
            )
