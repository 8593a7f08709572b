"""Playing clips one after another, as one clip."""

import dataclasses
import itertools

import numpy as np

from gpuquat import reference
from gpuquat._arrays import flag
from gpuquat._vectors import inverse
from gpuquat.keyframes.curves import as_linear, cut, key_values
from gpuquat.keyframes.filters import smoothstep
from gpuquat.keyframes.key_times import key_times
from gpuquat.keyframes.tracks import (
    ClipSelection,
    Tracks,
    by_track,
    channel_or_rest,
    clip_indices,
    has_root_motion,
    root_motion_at,
    tracks_of,
    transformed_root_motion,
    with_tracks,
)
from gpuquat.kinematics.root_joint import Travel
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Model
from gpuquat.rig.checks import number, one_name
from gpuquat.rig.model import including


def join_clips(
    model: Model,
    clips: ClipSelection = None,
    *,
    name: str | None = None,
    blend: float = 0.0,
    align: bool = True,
) -> Model:
    """The model with one more clip, which plays `clips` (by default all) in turn.

    Each overlaps the next for `blend` seconds, and fades into it. With `align`, each is slid and
    turned on the ground to go on from where the last one ends. The default name joins theirs
    with "+".
    """
    parts = [model.clips[place] for place in clip_indices(model, clips)]
    if not parts:
        raise ValueError("there are no clips to join")
    title = "+".join(part.name for part in parts) if name is None else one_name("name", name)
    overlap, align = number("blend", blend, least=0), flag("align", align)
    for place, part in enumerate(parts):
        if (needed := overlap * ((place > 0) + (place < len(parts) - 1))) > part.duration:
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
    travel, routed = Travel(model, pieces), any(map(has_root_motion, pieces))
    for n in range(1, len(pieces)):
        earlier, later = pieces[n - 1 : n + 1]
        leaving, entering = durations[n - 1] - overlap / 2, overlap / 2
        motion = np.eye(4)
        if align and travel.lead is not None:
            ends = travel.lead_at(later, entering), travel.lead_at(earlier, leaving)
            motion = travel.between(*ends, turn=True)
            later = travel.moved(later, motion)
        if routed:
            reached = root_motion_at(model, earlier, np.array([leaving]))[0]
            back = inverse(root_motion_at(model, later, np.array([entering]))[0])
            later |= by_track(
                transformed_root_motion(model, later, reached @ motion @ back, inverse(motion))
            )
        pieces[n] = later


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
    kept = np.append(True, ~repeats)
    return dataclasses.replace(joined, times=times[kept], values=values[kept])


def _faded(leaving: Channel, entering: Channel, duration: float) -> Channel:
    times = key_times([leaving, entering], duration, dense=True)
    a, b = sample_channel(leaving, times), sample_channel(entering, times)
    share = smoothstep(times / duration)
    if leaving.path == "rotation":
        # The way round is chosen once, so that it cannot change in the middle of the fade.
        a, b = reference.unflip(a), reference.unflip(b)
        values = reference.slerp(a, b if (a * b).sum() >= 0 else -b, share, shortest=False)
    else:
        values = a + share[:, None] * (b - a)
    return dataclasses.replace(leaving, times=times, values=values)
