"""Sampling and blending: from layers to a local pose."""

import numpy as np

from gpuquat import gl
from gpuquat._arrays import Floats
from gpuquat.animation.tables import Place, Tables, once_a_model
from gpuquat.gl import Array, Device, Shader
from gpuquat.playback.schedule import Schedule
from gpuquat.rig import Model, Pose, channels_of, rig_of

_INTERPOLATIONS = {"STEP": 0, "LINEAR": 1, "CUBICSPLINE": 2}
_PATHS = {"translation": 0, "rotation": 1, "scale": 2, "weight": 3}
# Later than any key, and far from overflowing float32.
_FOREVER = 1e30


class Sampler:
    def __init__(self, model: Model, device: Device, place: Place) -> None:
        self._device = device
        self._joints, self._morphs = len(model.joint_names), len(model.morph_names)
        self._tables = place(_key_tables(model))
        self._splines = bool(
            (_key_tables(model)["tracks"][..., 3] == _INTERPOLATIONS["CUBICSPLINE"]).any()
        )
        self._place = place
        self._masks: tuple[bytes, dict[str, Array]] = b"", {}

    def sample(self, schedule: Schedule) -> Pose:
        playheads = [*schedule.blended, *(half for pair in schedule.added for half in pair)]
        records = np.zeros((schedule.count, max(len(playheads), 1), 4), np.float32)
        for n, playhead in enumerate(playheads):
            records[:, n, :2] = _split(playhead.times.clip(-_FOREVER, _FOREVER))
            records[:, n, 2], records[:, n, 3] = playhead.weights.clip(0, _FOREVER), playhead.clips
        records[~schedule.answerable, 0, 2] = np.nan
        masks = np.array([playhead.mask for playhead in playheads], np.float32)
        masked = bool((masks != 1).any())
        kept = self._masks
        if masked and kept[0] != masks.tobytes():
            kept = self._masks = masks.tobytes(), self._place({"masks": masks})

        device, count, joints = self._device, schedule.count, self._joints
        inputs = self._tables | kept[1] | {"playheads": gl.upload(device, records)}
        defines = {
            "BLENDED": len(schedule.blended),
            "ADDED": len(schedule.added),
            "MASKED": masked,
            "SPLINES": self._splines,
        }
        counts = {"joint_count": joints, "morph_count": self._morphs}
        widths = {"translations": 3, "rotations": 4, "scales": 3}
        local = {name: gl.empty(device, (count, joints, width)) for name, width in widths.items()}
        morphs = {"morph_weights": gl.empty(device, (count, self._morphs))}
        for outputs, targets in (local, joints), (morphs, self._morphs):
            shader = Shader("kernels/blend.glsl").where(JOINTS=outputs is local, **defines)
            gl.run(device, shader, count * targets, inputs, outputs, **counts)
        return Pose(**local, **morphs)


def _split(times: Floats) -> Floats:
    """Each time as a float32 and what that leaves over, since a long clip needs more digits."""
    rounded = times.astype(np.float32)
    return np.stack([rounded, times - rounded], axis=-1)


@once_a_model
def _key_tables(model: Model) -> Tables:
    """Every clip gets every track: one that it does not animate is one key, of the rest pose."""
    skeleton = rig_of(model).skeleton
    joints, track_count = len(skeleton), 3 * len(skeleton) + len(model.morph_names)
    rest = np.zeros((track_count, 4), np.float32)
    rest[:joints, :3], rest[joints : 2 * joints] = skeleton.translations, skeleton.rotations
    rest[2 * joints : 3 * joints, :3], rest[3 * joints :, 0] = skeleton.scales, model.morph_weights
    tracks = np.zeros((len(model.clips) + 1, track_count, 4), np.int32)
    tracks[..., 1], tracks[..., 2] = 1, np.arange(track_count)

    times, values, value_count, time_count = [np.zeros(1)], [rest], track_count, 1
    time_starts: dict[int, int] = {}
    for clip, clip_tracks in zip(model.clips, tracks, strict=False):
        for channel in channels_of(clip):
            keys = channel.values[:1] if channel.is_constant else channel.values
            if id(channel.times) not in time_starts:  # Channels often share their times.
                time_starts[id(channel.times)] = time_count
                times.append(channel.times)
                time_count += len(channel.times)
            track = _PATHS[channel.path] * joints + channel.target
            start, kind = time_starts[id(channel.times)], _INTERPOLATIONS[channel.interpolation]
            clip_tracks[track] = start, len(keys), value_count, kind
            padded = np.zeros((keys.size // keys.shape[-1], 4), np.float32)
            padded[:, : keys.shape[-1]] = keys.reshape(len(padded), -1)
            values.append(padded)
            value_count += len(padded)
    return {
        "tracks": tracks,
        "key_times": _split(np.concatenate(times)).astype(np.float32),
        "key_values": np.concatenate(values),
    }
