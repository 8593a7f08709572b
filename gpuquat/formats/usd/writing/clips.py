"""Writing clips as UsdSkel animations, in which all joints share their key times."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pxr import UsdSkel

from gpuquat._arrays import Floats
from gpuquat.formats.usd.writing.armature import Armature
from gpuquat.formats.usd.writing.prims import array, define, printable_name
from gpuquat.keyframes.frame_grid import is_on_a_frame
from gpuquat.keyframes.key_times import just_before, key_times
from gpuquat.reference import unflip
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Clip, Model, channels_of, rig_of

_RATES = (24, 25, 30, 48, 50, 60, 120)
# In frames: how long a jump takes, since USD cannot have two samples at one time code.
_JUMP = 1e-4


def frame_rate(clips: Sequence[Clip]) -> int:
    """The lowest usual rate that has nearly every key on a frame, or else 30."""
    times = np.concatenate([[0], *(c.times for clip in clips for c in channels_of(clip))])
    fits = is_on_a_frame(np.unique(times)[:, None], _RATES).mean(axis=0) > 0.9
    return _RATES[fits.argmax()] if fits.any() and times.any() else 30


def time_codes(times: Floats, rate: int) -> Floats:
    """Strictly rising codes. One that misses a frame only by float32 rounding becomes whole."""
    codes = times * rate
    rounding = 2 * rate * np.spacing(times.astype(np.float32))
    codes = np.where(abs(codes - codes.round()) <= rounding, codes.round(), codes)
    for key in np.flatnonzero(np.diff(codes) <= 0)[::-1]:
        codes[key] = np.minimum(codes[key], codes[key + 1] - _JUMP)
    return codes


def write_clip(skeleton: Any, model: Model, clip: Clip, armature: Armature, rate: int) -> Any:
    animation, rest = define(UsdSkel.Animation, skeleton, clip.name), rig_of(model).skeleton
    paths = skeleton.GetJointsAttr().Get()
    animation.CreateJointsAttr([paths[usd_joint] for usd_joint in armature.usd_joints])
    attributes = [
        ("translation", rest.translations, animation.CreateTranslationsAttr(), "Vec3f"),
        ("rotation", rest.rotations, animation.CreateRotationsAttr(), "Quatf"),
        ("scale", rest.scales, animation.CreateScalesAttr(), "Vec3h"),
    ]
    if model.morph_names:
        animation.CreateBlendShapesAttr([*map(printable_name, model.morph_names)])
        weights = animation.CreateBlendShapeWeightsAttr()
        attributes.append(("weight", model.morph_weights[:, None], weights, "Float"))

    for path, at_rest, attribute, kind in attributes:
        channels = [channel for channel in channels_of(clip) if channel.path == path]
        times = _times([channel for channel in channels if not channel.is_constant], clip.duration)
        values = np.repeat(at_rest[None], len(times), axis=0)
        for channel in channels:
            values[:, channel.target] = sample_channel(channel, times)
        values = values[..., 0] if path == "weight" else armature.convert(path, values)
        values = unflip(values) if path == "rotation" else values
        if not clip.duration:
            attribute.Set(array(kind, values[0]))
            continue
        for code, value in zip(time_codes(times, rate).tolist(), values, strict=True):
            attribute.Set(array(kind, value), code)
    return animation


def _times(channels: list[Channel], duration: float) -> Floats:
    """Two keys at one time are a jump, so the moment before them needs a key too."""
    jumps = np.concatenate([[], *(c.times[1:][np.diff(c.times) == 0] for c in channels)])
    before = just_before(jumps).clip(0, duration)
    times = np.union1d(key_times(channels, duration), before)
    return times[np.unique(times.astype(np.float32), return_index=True)[1]]
