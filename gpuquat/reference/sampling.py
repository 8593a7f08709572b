"""Sampling clips, and blending the samples into a local pose."""

from typing import NamedTuple

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import IDENTITY, align, unit
from gpuquat.playback.schedule import Playhead, Schedule
from gpuquat.reference import dual
from gpuquat.reference._interpolation import rotated_by, rotvec_between, slerp
from gpuquat.rig import Channel, Clip, Model, Pose, channels_of, rig_of, root_motion_of


class _Sample(NamedTuple):
    """The fields are named for the paths of channels, and are all (N, targets, width)."""

    translation: Floats
    rotation: Floats
    scale: Floats
    weight: Floats


def sample_channel(channel: Channel, times: Floats) -> Floats:
    keys, values = channel.times, channel.values.astype(np.float64)
    # Files hold float32 times, so a time that rounds to a key is on that key.
    with np.errstate(over="ignore"):
        after = np.searchsorted(keys.astype(np.float32), times.astype(np.float32), side="right")
    start, end = np.maximum(after - 1, 0), np.minimum(after, len(keys) - 1)
    span = (keys[end] - keys[start])[:, None]
    t = np.clip((times - keys[start])[:, None], 0, span) / np.where(span > 0, span, 1)
    a, b = values[start], values[end]
    if channel.interpolation == "CUBICSPLINE":
        s = 1 - t
        a = s * s * ((1 + 2 * t) * a[:, 1] + t * span * a[:, 2]) + t * t * (
            (1 + 2 * s) * b[:, 1] - s * span * b[:, 0]
        )
    elif channel.interpolation == "LINEAR":
        a = slerp(a, b, t[:, 0]) if channel.path == "rotation" else a + t * (b - a)
    return unit(a, IDENTITY) if channel.path == "rotation" else a


def _rest(model: Model, count: int) -> _Sample:
    skeleton = rig_of(model).skeleton
    fields = (
        skeleton.translations,
        skeleton.rotations,
        skeleton.scales,
        model.morph_weights[:, None],
    )
    return _Sample(*(np.repeat(field[None], count, axis=0) for field in fields))


def _sample(model: Model, playhead: Playhead, count: int) -> _Sample:
    sample, times = _rest(model, count), np.broadcast_to(playhead.times, count)
    clips = np.broadcast_to(playhead.clips, count)
    for index, clip in enumerate(model.clips):
        if (playing := clips == index).any():
            for channel in channels_of(clip):
                values = sample_channel(channel, times[playing])
                getattr(sample, channel.path)[playing, channel.target] = values
    return sample


def _shares(model: Model, playhead: Playhead, count: int) -> _Sample:
    """The layer's weight on each value of a sample."""
    whole = np.ones(len(model.joint_names) + len(model.morph_names))
    mask = whole if playhead.mask is None else playhead.mask
    shares = np.outer(np.broadcast_to(playhead.weights, count), mask)[..., None]
    joints, morphs = np.split(shares, [len(model.joint_names)], axis=1)
    return _Sample(joints, joints, joints, morphs)


def _average_rotations(rotations: Floats, shares: Floats) -> Floats:
    """The normalised sum, then one step towards the spherical mean. For two, that is slerp."""
    heaviest = np.take_along_axis(rotations, shares.argmax(axis=0)[None], axis=0)
    guess = unit((shares * align(rotations, heaviest)).sum(axis=0), IDENTITY)
    return np.asarray(rotated_by(guess, (shares * rotvec_between(guess, rotations)).sum(axis=0)))


def blend(model: Model, schedule: Schedule) -> Pose[Floats]:
    pose = _rest(model, count := schedule.count)
    if schedule.blended:
        all_samples = zip(*(_sample(model, p, count) for p in schedule.blended), strict=True)
        all_shares = zip(*(_shares(model, p, count) for p in schedule.blended), strict=True)
        for field, samples, weights in zip(pose, all_samples, all_shares, strict=True):
            total = sum(weights)
            shares = np.array(weights) / np.where(total > 0, total, 1)
            if field is pose.rotation:
                mean = _average_rotations(np.array(samples), shares)
            else:
                mean = (shares * samples).sum(axis=0)
            np.copyto(field, mean, where=total > 0)

    for playhead, origin in schedule.added:
        now, then, share = (
            _sample(model, playhead, count),
            _sample(model, origin, count),
            _shares(model, playhead, count),
        )
        growth = np.divide(
            now.scale, then.scale, out=np.ones_like(now.scale), where=then.scale != 0
        )
        pose = _Sample(
            pose.translation + share.translation * (now.translation - then.translation),
            rotated_by(pose.rotation, share.rotation * rotvec_between(then.rotation, now.rotation)),
            pose.scale * (1 + share.scale * (growth - 1)),
            pose.weight + share.weight * (now.weight - then.weight),
        )

    for field in pose:
        field[schedule.unanswerable] = np.nan
    return Pose(
        translations=pose.translation,
        rotations=pose.rotation,
        scales=pose.scale,
        morph_weights=pose.weight[..., 0],
    )


def laps(model: Model, clips: Ints, loops: Floats) -> Floats:
    """The motion (N, 4, 4) from the start of each clip's path to its end, made `loops` times."""
    ends = np.array([*map(_end_of_path, model.clips), (*IDENTITY, 0, 0, 0, 0)])
    return np.asarray(dual.to_matrix(dual.sclerp(ends[-1], ends[clips], loops)))


def _end_of_path(clip: Clip) -> Floats:
    ends = {c.path: sample_channel(c, np.array([clip.duration]))[0] for c in root_motion_of(clip)}
    return dual.from_rotation_translation(
        ends.get("rotation", IDENTITY), ends.get("translation", (0, 0, 0))
    )
