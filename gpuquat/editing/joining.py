"""Playing clips one after another, as one clip."""

import dataclasses
import itertools

import numpy as np

from gpuquat import reference
from gpuquat._arrays import flag
from gpuquat._docs import documented
from gpuquat._vectors import inverse, smoothstep
from gpuquat.keyframes.curves import as_linear, cut, key_values, resampled
from gpuquat.keyframes.key_times import key_times
from gpuquat.keyframes.tracks import (
    RIGID,
    ClipSelection,
    Tracks,
    by_track,
    channel_or_rest,
    clip_indices,
    has_root_motion,
    root_motion_at,
    tracks_of,
    transformed_root_motion,
    transforms_at,
    with_tracks,
)
from gpuquat.kinematics.root_joint import (
    baking_times,
    companions,
    local_channels,
    moved_rigidly,
    root_joint,
)
from gpuquat.kinematics.spaces import ground_motion, parent_spaces
from gpuquat.kinematics.up_axis import up_of
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Model, rig_of
from gpuquat.rig.checks import number, one_name
from gpuquat.rig.model import including


@documented
def join_clips(
    model: Model,
    clips: ClipSelection = None,
    *,
    name: str | None = None,
    blend: float = 0.0,
    align: bool = True,
) -> Model:
    """Add a clip that plays other clips one after another.

    Parameters
    ----------
    {model}
    clips : sequence of str or int, optional
        The clips to play, by name or index. One may be repeated. By default they are all played.
    name : str, optional
        The new clip's name. By default it is their names, joined with "+". A clip that has this
        name already is replaced.
    blend : float, optional
        Each clip overlaps the next for this many seconds, and fades into it. By default it cuts.
    align : bool, optional
        By default each clip is slid and rotated on the ground, so that it goes on from the
        position and heading at which the last one ends. If False, each plays where it did.

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> gq.join_clips(robot, ["Walk", "Wave"], blend=0.25).clips[-1].name
    'Walk+Wave'
    """
    parts = [model.clips[index] for index in clip_indices(model, clips)]
    if not parts:
        raise ValueError("there are no clips to join")
    title = "+".join(part.name for part in parts) if name is None else one_name("name", name)
    overlap, align = number("blend", blend, least=0), flag("align", align)
    for index, part in enumerate(parts):
        if (needed := overlap * ((index > 0) + (index < len(parts) - 1))) > part.duration:
            raise ValueError(
                f"the clip {part.name!r} lasts {part.duration:g} s, "
                f"but blend={overlap:g} takes {needed:g} s of it"
            )
    pieces, durations = [tracks_of(part) for part in parts], [part.duration for part in parts]
    _lay_end_to_end(model, pieces, durations, overlap, align)
    channels = (
        _joined([channel_or_rest(model, piece, track) for piece in pieces], durations, overlap)
        for track in dict.fromkeys(itertools.chain(*pieces))
    )
    duration = sum(durations) - overlap * (len(parts) - 1)
    joined = with_tracks(dataclasses.replace(parts[0], name=title), channels, duration)
    return including(model, joined)


def _lay_end_to_end(
    model: Model, pieces: list[Tracks], durations: list[float], overlap: float, align: bool
) -> None:
    """Make each piece meet the one before it in the middle of their overlap."""
    up, extracted = up_of(model), any(map(has_root_motion, pieces))
    # Parents come before children, so this is the hips if any of the clips travels by them.
    roots = [root_joint(model, piece, up) for piece in pieces if align]
    root = max((joint for joint in roots if joint is not None), default=None)
    if root is not None:
        joints = companions(model, pieces, root)
        pieces[:] = _with_still_ancestors(model, pieces, durations, joints)
    for n in range(1, len(pieces)):
        earlier, later = pieces[n - 1 : n + 1]
        leaving, entering = np.array([durations[n - 1] - overlap / 2]), np.array([overlap / 2])
        motion = np.eye(4)
        if root is not None:
            start = transforms_at(model, later, entering)[0, root]
            end = transforms_at(model, earlier, leaving)[0, root]
            motion = ground_motion(start, end, up, turn=True)
            later = moved_rigidly(model, later, joints, motion)
        if extracted:
            reached = root_motion_at(model, earlier, leaving)[0]
            back = inverse(root_motion_at(model, later, entering)[0])
            later |= by_track(
                transformed_root_motion(model, later, reached @ motion @ back, inverse(motion))
            )
        pieces[n] = later


def _with_still_ancestors(
    model: Model, pieces: list[Tracks], durations: list[float], joints: list[int]
) -> list[Tracks]:
    """The same motion of `joints` in the world, under ancestors that keep their first pose.

    A fade between a clip that travels by its root and one that travels by its hips would
    otherwise swing the hips around the root.
    """
    skeleton, start = rig_of(model).skeleton, np.zeros(1)
    above = {ancestor for joint in joints for ancestor in skeleton.ancestors(joint)}
    still = by_track(
        resampled(channel_or_rest(model, pieces[0], track), start)
        for track in itertools.product(sorted(above), RIGID)
        if any(track in piece for piece in pieces)
    )
    result = []
    for piece, duration in zip(pieces, durations, strict=True):
        tracks = piece | still
        if not all(
            np.allclose(key_values(channel_or_rest(model, piece, track)), channel.values)
            for track, channel in still.items()
        ):
            times = baking_times(model, piece, joints, duration)
            old, new = (transforms_at(model, each, times) for each in (piece, tracks))
            for joint in joints:
                local = np.linalg.pinv(parent_spaces(skeleton, new, joint)) @ old[:, joint]
                tracks |= by_track(local_channels(model, piece, joint, times, local))
        result.append(tracks)
    return result


def _joined(channels: list[Channel], durations: list[float], overlap: float) -> Channel:
    first = channels[0]
    if all(c.is_constant and (c.values[0] == first.values[0]).all() for c in channels):
        return Channel(first.target, first.path, np.zeros(1), first.values[:1])
    if overlap or len({channel.interpolation for channel in channels}) > 1:
        channels = [as_linear(channel) for channel in channels]
    stretches, clock = [], 0.0
    for n, (channel, duration) in enumerate(zip(channels, durations, strict=True)):
        start, end = overlap * (n > 0), duration - overlap * (n < len(channels) - 1)
        stretches.append((clock + start, cut(channel, start, max(start, end))))
        clock += end
        if overlap and n < len(channels) - 1:
            fade = _faded(cut(channel, end, duration), cut(channels[n + 1], 0, overlap), overlap)
            stretches.append((clock, fade))

    times = np.maximum.accumulate(np.concatenate([at + part.times for at, part in stretches]))
    values = np.concatenate([part.values for _, part in stretches])
    joined = dataclasses.replace(channels[0], times=times, values=values)
    if joined.interpolation == "CUBICSPLINE":
        return joined
    # Two keys at one time are a cut. Where they agree, one is enough.
    keys = key_values(joined).astype("f4")
    repeats = (np.diff(times.astype("f4")) == 0) & (keys[1:] == keys[:-1]).all(axis=1)
    distinct = np.append(True, ~repeats)
    return dataclasses.replace(joined, times=times[distinct], values=values[distinct])


def _faded(leaving: Channel, entering: Channel, duration: float) -> Channel:
    times = key_times([leaving, entering], duration, dense=True)
    a, b = sample_channel(leaving, times), sample_channel(entering, times)
    weight = smoothstep(times / duration)
    if leaving.path == "rotation":
        # The way round is chosen once, so that it cannot change in the middle of the fade.
        a, b = reference.unflip(a), reference.unflip(b)
        values = reference.slerp(a, b if (a * b).sum() >= 0 else -b, weight, shortest=False)
    else:
        values = a + weight[:, None] * (b - a)
    return dataclasses.replace(leaving, times=times, values=values)
