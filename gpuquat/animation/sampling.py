"""Sampling and blending: from layers to a local pose."""

import math
from array import array as packed
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquat import gl
from gpuquat._arrays import Floats
from gpuquat.animation.hierarchy import Linking
from gpuquat.animation.tables import Place, Tables, once_a_model
from gpuquat.gl import Array, Device, GpuArray, Group, Shader
from gpuquat.playback.schedule import Playhead, Schedule
from gpuquat.rig import Model, Pose, channels_of, rig_of

_INTERPOLATIONS = {"STEP": 0, "LINEAR": 1, "CUBICSPLINE": 2}
_CONSTANT = 3
_PATHS = {"translation": 0, "rotation": 1, "scale": 2, "weight": 3}
_WIDTHS = {"translations": 3, "rotations": 4, "scales": 3}
# Later than any key, and far from overflowing float32.
_FOREVER = 1e30
# The texels that a layer fetches for a joint, with three searches among a million keys.
_LAYER_COST = 80
_UNLINKED = Linking({"OFFSETS": False, "PLACED": False}, {}, {})


class Cue(NamedTuple):
    """A schedule, as `kernels/blend.glsl` takes it."""

    instances: int
    shader: Shader
    inputs: dict[str, Array]
    group: Group


class Sampler:
    def __init__(self, model: Model, device: Device, place: Place) -> None:
        self._device = device
        self._joints, self._morphs = len(model.joint_names), len(model.morph_names)
        tables, defines = _key_tables(model)
        self._tables = place(tables)
        self._shader = Shader("kernels/blend.glsl").where(**defines)
        self._place = place
        self._masks: tuple[bytes, dict[str, Array]] = b"", {}

    def cue(self, schedule: Schedule) -> Cue:
        playheads = [*schedule.blended, *(half for pair in schedule.added for half in pair)]
        records: Array = _records(schedule, playheads)
        if self._morphs:  # Two kernels read them.
            records = gl.upload(self._device, np.asarray(records))
        inputs = self._tables | {"playheads": records}
        if masked := any(playhead.mask is not None for playhead in playheads):
            masks = np.ones((len(playheads), self._joints + self._morphs), np.float32)
            for row, playhead in zip(masks, playheads, strict=True):
                row[:] = 1 if playhead.mask is None else playhead.mask
            if (kept := self._masks)[0] != masks.tobytes():
                kept = self._masks = masks.tobytes(), self._place({"masks": masks})
            inputs |= kept[1]
        layers = {"BLENDED": len(schedule.blended), "ADDED": len(schedule.added)}
        group = Group(cost=_LAYER_COST * (1 + len(playheads)))
        return Cue(schedule.count, self._shader.where(MASKED=masked, **layers), inputs, group)

    def pose(self, cue: Cue) -> Pose[GpuArray]:
        shape = cue.instances, self._joints
        local = {name: gl.empty(self._device, (*shape, width)) for name, width in _WIDTHS.items()}
        self._run(cue, local, _UNLINKED)
        return Pose(**local, morph_weights=self.morph_weights(cue))

    def links(self, cue: Cue, linking: Linking) -> GpuArray:
        links = gl.empty(self._device, (cue.instances, self._joints, 3, 4))
        self._run(cue, {"links": links}, linking)
        return links

    def morph_weights(self, cue: Cue) -> GpuArray:
        weights = gl.empty(self._device, (cue.instances, self._morphs))
        if self._morphs:
            self._run(cue, {"morph_weights": weights}, _UNLINKED)
        return weights

    def _run(self, cue: Cue, outputs: dict[str, GpuArray], linking: Linking) -> None:
        joints = "morph_weights" not in outputs
        gl.run(
            self._device,
            cue.shader.where(JOINTS=joints, LINKS="links" in outputs, **linking.defines),
            cue.instances * (self._joints if joints else self._morphs),
            cue.inputs | linking.inputs,
            outputs,
            cue.group,
            joint_count=self._joints,
            morph_count=self._morphs,
            **linking.uniforms,
        )


def _records(schedule: Schedule, playheads: list[Playhead]) -> NDArray[np.float32]:
    if schedule.is_plain:  # NumPy would take ten times as long over so few numbers.
        numbers = packed("f")
        for clip, time, weight, _ in playheads:
            numbers.append(float(time))
            numbers.extend((float(time) - numbers[-1], float(weight), float(clip)))
        return np.frombuffer(numbers, np.float32)
    records = np.zeros((schedule.count, max(len(playheads), 1), 4), np.float32)
    for n, (clips, times, weights, _) in enumerate(playheads):
        records[:, n, :2] = _split(np.clip(np.asarray(times), -_FOREVER, _FOREVER))
        records[:, n, 2], records[:, n, 3] = np.minimum(weights, _FOREVER), clips
    records[schedule.unanswerable, 0, 2] = math.nan
    return records


def _split(times: Floats) -> Floats:
    """Each time as a float32 and what that leaves over, since a long clip needs more digits."""
    rounded = times.astype(np.float32)
    return np.stack([rounded, times - rounded], axis=-1)


@once_a_model
def _key_tables(model: Model) -> tuple[Tables, dict[str, int]]:
    """Every clip gets every track: one that it does not animate is one key, of the rest pose."""
    skeleton = rig_of(model).skeleton
    joints, track_count = len(skeleton), 3 * len(skeleton) + len(model.morph_names)
    rest = np.zeros((track_count, 4), np.float32)
    rest[:joints, :3], rest[joints : 2 * joints] = skeleton.translations, skeleton.rotations
    rest[2 * joints : 3 * joints, :3], rest[3 * joints :, 0] = skeleton.scales, model.morph_weights
    tracks = np.zeros((len(model.clips) + 1, track_count, 4), np.int32)
    tracks[..., 1], tracks[..., 2], tracks[..., 3] = 1, np.arange(track_count), _CONSTANT

    timelines, values, value_count, scaled = _Timelines(), [rest], track_count, False
    for clip, clip_tracks in zip(model.clips, tracks, strict=False):
        for channel in channels_of(clip):
            track = _PATHS[channel.path] * joints + channel.target
            if channel.is_constant:
                keys, clip_tracks[track] = channel.values[:1], (0, 1, value_count, _CONSTANT)
            else:
                keys, kind = channel.values, _INTERPOLATIONS[channel.interpolation]
                clip_tracks[track] = timelines.start(channel.times), len(keys), value_count, kind
            padded = np.zeros((keys.size // keys.shape[-1], 4), np.float32)
            padded[:, : keys.shape[-1]] = keys.reshape(len(padded), -1)
            scaled |= channel.path == "scale" and bool((padded != rest[track]).any())
            values.append(padded)
            value_count += len(padded)
    defines: dict[str, int] = {
        "SPLINES": bool((tracks[..., 3] == _INTERPOLATIONS["CUBICSPLINE"]).any()),
        "SCALED": scaled,
        "ONE_TIMELINE": _share_timelines(tracks, joints),
    }
    key_times = _split(np.concatenate(timelines.times)).astype(np.float32)
    return {"tracks": tracks, "key_times": key_times, "key_values": np.concatenate(values)}, defines


class _Timelines:
    """The times of all channels, end to end. Channels often have the same, which are kept once."""

    def __init__(self) -> None:
        self.times = [np.zeros(1)]
        self._count = 1
        self._by_content: dict[bytes, int] = {}
        self._by_identity: dict[int, int] = {}

    def start(self, times: Floats) -> int:
        if id(times) not in self._by_identity:
            start = self._by_content.setdefault(times.tobytes(), self._count)
            if start == self._count:
                self.times.append(times)
                self._count += len(times)
            self._by_identity[id(times)] = start
        return self._by_identity[id(times)]


def _share_timelines(tracks: NDArray[np.int32], joints: int) -> bool:
    """If no joint moves on two timelines, give its translation that one: it is searched first."""
    times = tracks[:, : 3 * joints, :2].reshape(len(tracks), 3, joints, 2)
    moving = times.max(axis=1)  # A constant track's (0, 1) is the least there is.
    if not ((times == moving[:, None]).all(axis=-1) | (times[..., 0] == 0)).all():
        return False
    tracks[:, :joints, :2] = moving
    return True
