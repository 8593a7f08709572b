"""Sampling clips, and blending the samples into a local pose."""

from typing import NamedTuple

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import IDENTITY, align, unit
from gpuquat.playback.schedule import Playhead, Schedule
from gpuquat.reference import dual
from gpuquat.reference._interpolation import rotated_by, rotvec_between, slerp
from gpuquat.rig import Channel, Clip, Model, Pose, channels_of, rig_of, root_motion_of


class _ClipSample(NamedTuple):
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


def _rest(model: Model, count: int) -> _ClipSample:
    skeleton = rig_of(model).skeleton
    fields = (
        skeleton.translations,
        skeleton.rotations,
        skeleton.scales,
        model.morph_weights[:, None],
    )
    return _ClipSample(*(np.repeat(field[None], count, axis=0) for field in fields))


def _sample(model: Model, playhead: Playhead, count: int) -> _ClipSample:
    sample, times = _rest(model, count), np.broadcast_to(playhead.times, count)
    clips = np.broadcast_to(playhead.clips, count)
    for index, clip in enumerate(model.clips):
        if (playing := clips == index).any():
            for channel in channels_of(clip):
                values = sample_channel(channel, times[playing])
                getattr(sample, channel.path)[playing, channel.target] = values
    return sample


def _layer_weights(model: Model, playhead: Playhead, count: int) -> _ClipSample:
    """The layer's weight on each value of a sample."""
    whole = np.ones(len(model.joint_names) + len(model.morph_names))
    mask = whole if playhead.mask is None else playhead.mask
    fractions = np.outer(np.broadcast_to(playhead.weights, count), mask)[..., None]
    joints, morphs = np.split(fractions, [len(model.joint_names)], axis=1)
    return _ClipSample(joints, joints, joints, morphs)


def _average_rotations(rotations: Floats, fractions: Floats) -> Floats:
    """The normalised sum, then one step towards the spherical mean. For two, that is slerp."""
    heaviest = np.take_along_axis(rotations, fractions.argmax(axis=0)[None], axis=0)
    guess = unit((fractions * align(rotations, heaviest)).sum(axis=0), IDENTITY)
    return np.asarray(rotated_by(guess, (fractions * rotvec_between(guess, rotations)).sum(axis=0)))


def blend(model: Model, schedule: Schedule) -> Pose[Floats]:
    pose = _rest(model, count := schedule.count)
    if schedule.blended:
        all_samples = zip(*(_sample(model, p, count) for p in schedule.blended), strict=True)
        all_weights = zip(*(_layer_weights(model, p, count) for p in schedule.blended), strict=True)
        for field, samples, weights in zip(pose, all_samples, all_weights, strict=True):
            total = sum(weights)
            fractions = np.array(weights) / np.where(total > 0, total, 1)
            if field is pose.rotation:
                mean = _average_rotations(np.array(samples), fractions)
            else:
                mean = (fractions * samples).sum(axis=0)
            np.copyto(field, mean, where=total > 0)

    for playhead, reference in schedule.added:
        current, base, weight = (
            _sample(model, playhead, count),
            _sample(model, reference, count),
            _layer_weights(model, playhead, count),
        )
        ratio = np.divide(
            current.scale, base.scale, out=np.ones_like(current.scale), where=base.scale != 0
        )
        pose = _ClipSample(
            pose.translation + weight.translation * (current.translation - base.translation),
            rotated_by(
                pose.rotation, weight.rotation * rotvec_between(base.rotation, current.rotation)
            ),
            pose.scale * (1 + weight.scale * (ratio - 1)),
            pose.weight + weight.weight * (current.weight - base.weight),
        )

    for field in pose:
        field[schedule.invalid] = np.nan
    return Pose(
        translations=pose.translation,
        rotations=pose.rotation,
        scales=pose.scale,
        morph_weights=pose.weight[..., 0],
    )


def root_motion_after(model: Model, clips: Ints, loops: Floats) -> Floats:
    """Each clip's whole root motion, repeated `loops` times, as (N, 4, 4)."""
    ends = np.array([*map(_final_root_motion, model.clips), (*IDENTITY, 0, 0, 0, 0)])
    return np.asarray(dual.to_matrix(dual.sclerp(ends[-1], ends[clips], loops)))


def _final_root_motion(clip: Clip) -> Floats:
    ends = {c.path: sample_channel(c, np.array([clip.duration]))[0] for c in root_motion_of(clip)}
    return dual.from_rotation_translation(
        ends.get("rotation", IDENTITY), ends.get("translation", (0, 0, 0))
    )
