"""Sampling and blending: from layers to a local pose."""

import math
from array import array as packed
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquat import gl
from gpuquat.animation.hierarchy import PoseSource
from gpuquat.animation.keys import key_tables, split_times
from gpuquat.animation.tables import Upload
from gpuquat.gl import Array, Device, GpuArray, Group, Shader
from gpuquat.playback.schedule import Playhead, Schedule
from gpuquat.rig import Model, Pose

_WIDTHS = {"translations": 3, "rotations": 4, "scales": 3}
# Later than any key, and far from overflowing float32.
_FOREVER = 1e30
# The texels that a layer fetches for a joint, beside those of its searches.
_LAYER_COST = 24
# Up to about eight layers, the kernel is short enough to count as light: see `Shader`.
_LIGHT_COST = 512


class SamplingJob(NamedTuple):
    """A schedule, as `kernels/blend.glsl` takes it."""

    instances: int
    defines: tuple[tuple[str, int], ...]
    inputs: dict[str, Array]
    cost: int


class ClipSampler:
    def __init__(self, model: Model, device: Device, upload: Upload) -> None:
        self._device = device
        self._joints, self._morphs = len(model.joint_names), len(model.morph_names)
        self._counts = {"morph_count": self._morphs, "clip_count": len(model.clips)}
        tables, defines = key_tables(model)
        self._tables = upload(tables)
        self._defines = tuple(defines.items())
        self._layer_cost = _LAYER_COST + 3 * defines["BISECTIONS"] + defines["TERMS"]
        self._upload = upload
        self._masks: tuple[bytes, dict[str, Array]] = b"", {}

    def prepare(self, schedule: Schedule) -> SamplingJob:
        playheads = [*schedule.blended, *(half for pair in schedule.added for half in pair)]
        records: Array = _records(schedule, playheads)
        if self._morphs:  # Two kernels read them.
            records = gl.upload(self._device, np.asarray(records))
        inputs = self._tables | {"playheads": records}
        if masked := any(playhead.mask is not None for playhead in playheads):
            masks = np.ones((len(playheads), self._joints + self._morphs), np.float32)
            for row, playhead in zip(masks, playheads, strict=True):
                row[:] = 1 if playhead.mask is None else playhead.mask
            if (cached := self._masks)[0] != masks.tobytes():
                cached = self._masks = masks.tobytes(), self._upload({"masks": masks})
            inputs |= cached[1]
        layers = {"BLENDED": len(schedule.blended), "ADDED": len(schedule.added), "MASKED": masked}
        cost = self._layer_cost * (1 + len(playheads))
        return SamplingJob(schedule.count, (*self._defines, *layers.items()), inputs, cost)

    def pose(self, job: SamplingJob) -> Pose[GpuArray]:
        shape = job.instances, self._joints
        local = {name: gl.empty(self._device, (*shape, width)) for name, width in _WIDTHS.items()}
        self._run(job, local)
        return Pose(**local, morph_weights=self.morph_weights(job))

    def source_of(self, job: SamplingJob) -> PoseSource:
        shader = Shader("kernels/blend_to_matrices.glsl", (*job.defines, ("JOINTS", True)))
        return PoseSource(shader, job.inputs, self._counts, job.cost)

    def morph_weights(self, job: SamplingJob) -> GpuArray:
        weights = gl.empty(self._device, (job.instances, self._morphs))
        if self._morphs:
            self._run(job, {"morph_weights": weights})
        return weights

    def _run(self, job: SamplingJob, outputs: dict[str, GpuArray]) -> None:
        joints, light = "morph_weights" not in outputs, job.cost <= _LIGHT_COST
        gl.run(
            self._device,
            Shader("kernels/blend_to_pose.glsl", (*job.defines, ("JOINTS", joints)), light=light),
            job.instances * (self._joints if joints else self._morphs),
            job.inputs,
            outputs,
            Group(cost=job.cost),
            joint_count=self._joints,
            **self._counts,
        )


def _records(schedule: Schedule, playheads: list[Playhead]) -> NDArray[np.float32]:
    if schedule.is_scalar:  # NumPy would take ten times as long over so few numbers.
        numbers = packed("f")
        for clip, time, weight, _ in playheads:
            numbers.append(float(time))
            numbers.extend((float(time) - numbers[-1], float(weight), float(clip)))
        return np.frombuffer(numbers, np.float32)
    records = np.zeros((schedule.count, max(len(playheads), 1), 4), np.float32)
    for n, (clips, times, weights, _) in enumerate(playheads):
        records[:, n, :2] = split_times(np.clip(np.asarray(times), -_FOREVER, _FOREVER))
        records[:, n, 2], records[:, n, 3] = np.minimum(weights, _FOREVER), clips
    records[schedule.invalid, 0, 2] = math.nan
    return records
