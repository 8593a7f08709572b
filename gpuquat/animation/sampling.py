"""Sampling and blending: from layers to a local pose."""

import math
from array import array as packed
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquat import gl
from gpuquat.animation.hierarchy import Linking
from gpuquat.animation.keys import key_tables, split_times
from gpuquat.animation.tables import Place
from gpuquat.gl import Array, Device, GpuArray, Group, Shader
from gpuquat.playback.schedule import Playhead, Schedule
from gpuquat.rig import Model, Pose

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
        tables, defines = key_tables(model)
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
        records[:, n, :2] = split_times(np.clip(np.asarray(times), -_FOREVER, _FOREVER))
        records[:, n, 2], records[:, n, 3] = np.minimum(weights, _FOREVER), clips
    records[schedule.unanswerable, 0, 2] = math.nan
    return records
