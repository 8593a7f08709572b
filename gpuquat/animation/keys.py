"""A model's keys, laid out for `kernels/keys.glsl`."""

import math

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Floats
from gpuquat._vectors import IDENTITY, dot, unit
from gpuquat.animation.tables import Tables
from gpuquat.playback.caching import cached_per_model
from gpuquat.rig import Model, channels_of, rig_of

_INTERPOLATIONS = {"STEP": 0, "LINEAR": 1, "CUBICSPLINE": 2}
_CONSTANT = 3
_PATHS = {"translation": 0, "rotation": 1, "scale": 2, "weight": 3}
# The slerp series is cut off where the rest is below a third of float32's rounding.
_NEGLIGIBLE = 2e-8
# In seconds. It keeps the keys per second finite where all keys have one time.
_SHORTEST_TIMELINE = 1e-9
# The most by which float32 miscounts the keys before a time, as a fraction of all the keys.
_COUNTING_ERROR = 1e-6


def split_times(times: Floats) -> Floats:
    """Each time as a float32 and a remainder, since a long clip needs more digits than one has."""
    rounded = times.astype(np.float32)
    return np.stack([rounded, times - rounded], axis=-1)


@cached_per_model
def key_tables(model: Model) -> tuple[Tables, dict[str, int]]:
    """Every clip gets every track. One that it does not animate holds the rest pose as one key."""
    skeleton = rig_of(model).skeleton
    joints, track_count = len(skeleton), 3 * len(skeleton) + len(model.morph_names)
    rest = np.zeros((track_count, 4), np.float32)
    rest[:joints, :3], rest[joints : 2 * joints] = skeleton.translations, skeleton.rotations
    rest[2 * joints : 3 * joints, :3], rest[3 * joints :, 0] = skeleton.scales, model.morph_weights
    tracks = np.zeros((len(model.clips) + 1, track_count, 4), np.int32)
    tracks[..., :2], tracks[..., 2], tracks[..., 3] = 1, np.arange(track_count), _CONSTANT

    timelines, values, value_count, scaled = _Timelines(), [rest], track_count, False
    least_cosine = 1.0
    for clip, clip_tracks in zip(model.clips, tracks, strict=False):
        for channel in channels_of(clip):
            track = _PATHS[channel.path] * joints + channel.target
            if channel.is_constant:
                keys, clip_tracks[track] = channel.values[:1], (1, 1, value_count, _CONSTANT)
            else:
                keys, kind = channel.values, _INTERPOLATIONS[channel.interpolation]
                clip_tracks[track] = timelines.start(channel.times), len(keys), value_count, kind
            if channel.path == "rotation" and channel.interpolation != "CUBICSPLINE":
                keys = unit(keys.astype(np.float64), IDENTITY)
                least_cosine = abs(dot(keys[1:], keys[:-1])).min(initial=least_cosine)
            padded = np.zeros((keys.size // keys.shape[-1], 4), np.float32)
            padded[:, : keys.shape[-1]] = keys.reshape(len(padded), -1)
            scaled |= channel.path == "scale" and bool((padded != rest[track]).any())
            values.append(padded)
            value_count += len(padded)
    defines: dict[str, int] = {
        "SPLINES": bool((tracks[..., 3] == _INTERPOLATIONS["CUBICSPLINE"]).any()),
        "TERMS": _terms(least_cosine),
        "BISECTIONS": timelines.bisections
        if timelines.bisections == 1
        else _in_fours(timelines.bisections),
        "SCALED": scaled,
        "ONE_TIMELINE": _share_timelines(tracks, joints),
    }
    key_times = np.concatenate(timelines.rows, dtype=np.float32)
    return {"tracks": tracks, "key_times": key_times, "key_values": np.concatenate(values)}, defines


class _Timelines:
    """The times of all channels, end to end. Identical timelines are stored once."""

    def __init__(self) -> None:
        self.rows = [np.zeros((2, 4))]  # The one key of every constant track.
        self._count = 2
        self.bisections = 1  # Enough to find a key from where the shader guesses that it is.
        self._by_content: dict[bytes, int] = {}
        self._by_identity: dict[int, int] = {}

    def start(self, times: Floats) -> int:
        if id(times) not in self._by_identity:
            start = self._by_content.setdefault(times.tobytes(), self._count + 1)
            if start > self._count:
                self._add(times)
            self._by_identity[id(times)] = start
        return self._by_identity[id(times)]

    def _add(self, times: Floats) -> None:
        parts = split_times(times)
        seconds = parts[:, 0] - parts[0, 0]
        rate = (len(times) - 1) / max(seconds[-1], _SHORTEST_TIMELINE)
        errors = seconds * rate - np.arange(len(times))
        rounding = _COUNTING_ERROR * len(times)
        window = math.ceil(np.ptp(errors) + 2 * rounding)
        self.bisections = max(self.bisections, window.bit_length())
        self.rows.append(np.array([[parts[0, 0], rate, errors.max() + rounding, 0]]))
        self.rows.append(np.hstack([parts, np.vstack([parts[1:], parts[-1:]])]))
        self._count += 1 + len(times)


def _share_timelines(tracks: NDArray[np.int32], joints: int) -> bool:
    """Whether each joint's tracks share one timeline. If so, store it with the translation."""
    times = tracks[:, : 3 * joints, :2].reshape(len(tracks), 3, joints, 2)
    animated = times.max(axis=1)  # A constant track has (1, 1), which any real timeline exceeds.
    if not ((times == animated[:, None]).all(axis=-1) | (times[..., 0] == 1)).all():
        return False
    tracks[:, :joints, :2] = animated
    return True


def _terms(least_cosine: float) -> int:
    """The length of `between_keys`' series."""
    ratio = max((1 - least_cosine) / 2, _NEGLIGIBLE)  # Bounds each term over the one before.
    return _in_fours(math.log(_NEGLIGIBLE) / math.log(ratio))


def _in_fours(count: float) -> int:
    """Rounding counts up lets models share programs."""
    return 4 * math.ceil(count / 4)
