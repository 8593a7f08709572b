"""Exact operations on one channel's curve."""

import dataclasses

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import IDENTITY
from gpuquat.keyframes.key_times import key_times
from gpuquat.reference import from_matrix, unflip
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel

# Keys this near, relative to their size, are the same but for float32.
SAME_KEY = 1e-6


def key_values(channel: Channel) -> Floats:
    """(K, width), without a spline's tangents."""
    spline = channel.interpolation == "CUBICSPLINE"
    return np.asarray(channel.values[:, 1] if spline else channel.values, np.float64)


def value_at(channel: Channel, time: float) -> Floats:
    return np.asarray(sample_channel(channel, np.array([time]))[0])


def ends_as_it_starts(channel: Channel) -> bool:
    first, last = key_values(channel)[[0, -1]]
    sign = -1 if channel.path == "rotation" and first @ last < 0 else 1
    return bool(np.linalg.norm(first - sign * last) <= SAME_KEY * np.linalg.norm(first))


def keys_until(channel: Channel, times: Floats) -> Ints:
    """How many keys are at or before each time, which is compared as sampling does: in float32."""
    return np.searchsorted(channel.times.astype("f4"), times.astype("f4"), side="right")


def only(channel: Channel, keys: Ints | slice) -> Channel:
    return dataclasses.replace(channel, times=channel.times[keys], values=channel.values[keys])


def mapped(channel: Channel, matrix: Floats, shift: Floats | float = 0.0) -> Channel:
    """`matrix @ value + shift` at every time. For a rotation, the matrix must be orthogonal."""
    values = channel.values @ matrix.T
    (values[:, 1] if channel.interpolation == "CUBICSPLINE" else values)[:] += shift
    return dataclasses.replace(channel, values=values)


def paced(channel: Channel, speed: float) -> Channel:
    values = channel.values
    if channel.interpolation == "CUBICSPLINE":
        values = values * np.array([[speed], [1], [speed]])
    return dataclasses.replace(channel, times=channel.times / speed, values=values)


def cut(channel: Channel, start: float, end: float) -> Channel:
    """The same curve from `start` to `end`, with a key on each, and with `start` as time 0."""
    first, stop = keys_until(channel, np.array([start, end]))
    values = channel.values.astype(np.float64)
    if channel.interpolation == "CUBICSPLINE":  # The curve is flat outside its keys.
        values[0, 0] = values[-1, 2] = 0
    whole = dataclasses.replace(channel, values=values)
    times = [start, *channel.times[first:stop]]
    keys = [_key_at(whole, start)[None], values[first:stop]]
    if np.float32(times[-1]) < np.float32(end):
        times.append(end)
        keys.append(_key_at(whole, end)[None])
    shifted = np.array(times).clip(start, end) - start
    return dataclasses.replace(channel, times=shifted, values=np.concatenate(keys))


def _key_at(channel: Channel, time: float) -> Floats:
    """A key that can be put in at `time` without changing the curve."""
    if channel.interpolation != "CUBICSPLINE":
        return value_at(channel, time)
    # As a weight, a rotation is sampled before it is normalised, as its tangents assume.
    value = value_at(dataclasses.replace(channel, path="weight"), time)
    slope = np.zeros_like(value)
    after = int(keys_until(channel, np.array(time)))
    if 0 < after < len(channel.times):
        span = channel.times[after] - channel.times[after - 1]
        t = (time - channel.times[after - 1]) / span
        (_, a, leaving), (arriving, b, _) = channel.values[after - 1 : after + 1]
        slope = 6 * t * (1 - t) * (b - a) / span
        slope += (1 - t) * (1 - 3 * t) * leaving + t * (3 * t - 2) * arriving
    elif after and np.float32(time) == np.float32(channel.times[-1]):
        return np.asarray(channel.values[-1])
    return np.stack([slope, value, slope])


def as_linear(channel: Channel) -> Channel:
    """Linear keys: a step becomes two at one time, and a spline many."""
    if channel.interpolation == "STEP":
        times, values = channel.times.repeat(2)[1:], channel.values.repeat(2, axis=0)[:-1]
        return Channel(channel.target, channel.path, times, values)
    if channel.interpolation == "CUBICSPLINE":
        return resampled(channel, key_times([channel], float(channel.times[-1])))
    return channel


def resampled(channel: Channel, times: Floats) -> Channel:
    """Keys at `times`: linear ones, unless they were steps."""
    values = sample_channel(channel, times)
    if channel.interpolation == "STEP":
        return Channel(channel.target, channel.path, times, values, "STEP")
    return Channel(channel.target, channel.path, times, values)


def with_keys_at(channel: Channel, times: Floats) -> Channel:
    """A linear curve with more keys on it, at those of `times` that have none."""
    fresh = times[~np.isin(times.astype("f4"), channel.times.astype("f4"))]
    indices = np.searchsorted(channel.times, fresh)
    return dataclasses.replace(
        channel,
        times=np.insert(channel.times, indices, fresh),
        values=np.insert(key_values(channel), indices, sample_channel(channel, fresh), axis=0),
    )


def mirror_signs(scales: Floats) -> Floats:
    """-1 where a scale or a determinant mirrors, and 1 elsewhere, even at zero."""
    return np.where(scales < 0, -1.0, 1.0)


def rotation_keys(local: Floats, scales: Floats) -> Floats:
    """The rotations in matrices (F, 4, 4) of known scale, which may mirror."""
    rotations = from_matrix(local[:, :3, :3] * mirror_signs(scales)[..., None, :])
    return unflip(np.where(np.isnan(rotations), IDENTITY, rotations))
