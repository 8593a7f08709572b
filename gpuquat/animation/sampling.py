"""Sampling and blending: from layers to a local pose."""

import math
from array import array as packed
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquat import gl
from gpuquat.animation.hierarchy import MatrixInputs
from gpuquat.animation.keys import key_tables, split_times
from gpuquat.animation.tables import Upload
from gpuquat.gl import Array, Device, GpuArray, Group, Shader
from gpuquat.playback.schedule import Playhead, Schedule
from gpuquat.rig import Model, Pose

_WIDTHS = {"translations": 3, "rotations": 4, "scales": 3}
# Later than any key, and far from overflowing float32.
_FOREVER = 1e30
# The texels that a layer fetches for a joint, with three searches among a million keys.
_LAYER_COST = 80
_NO_MATRICES = MatrixInputs({"OFFSETS": False, "INSTANCE_TRANSFORMS": False}, {}, {})


class SamplingJob(NamedTuple):
    """A schedule, as `kernels/blend.glsl` takes it."""

    instances: int
    shader: Shader
    inputs: dict[str, Array]
    group: Group


class ClipSampler:
    def __init__(self, model: Model, device: Device, upload: Upload) -> None:
        self._device = device
        self._joints, self._morphs = len(model.joint_names), len(model.morph_names)
        tables, defines = key_tables(model)
        self._tables = upload(tables)
        self._shader = Shader("kernels/blend.glsl").where(**defines)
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
        layers = {"BLENDED": len(schedule.blended), "ADDED": len(schedule.added)}
        group = Group(cost=_LAYER_COST * (1 + len(playheads)))
        return SamplingJob(
            schedule.count, self._shader.where(MASKED=masked, **layers), inputs, group
        )

    def pose(self, job: SamplingJob) -> Pose[GpuArray]:
        shape = job.instances, self._joints
        local = {name: gl.empty(self._device, (*shape, width)) for name, width in _WIDTHS.items()}
        self._run(job, local, _NO_MATRICES)
        return Pose(**local, morph_weights=self.morph_weights(job))

    def local_matrices(self, job: SamplingJob, matrix_inputs: MatrixInputs) -> GpuArray:
        matrices = gl.empty(self._device, (job.instances, self._joints, 3, 4))
        self._run(job, {"matrices": matrices}, matrix_inputs)
        return matrices

    def morph_weights(self, job: SamplingJob) -> GpuArray:
        weights = gl.empty(self._device, (job.instances, self._morphs))
        if self._morphs:
            self._run(job, {"morph_weights": weights}, _NO_MATRICES)
        return weights

    def _run(
        self, job: SamplingJob, outputs: dict[str, GpuArray], matrix_inputs: MatrixInputs
    ) -> None:
        joints = "morph_weights" not in outputs
        gl.run(
            self._device,
            job.shader.where(
                JOINTS=joints, MATRICES="matrices" in outputs, **matrix_inputs.defines
            ),
            job.instances * (self._joints if joints else self._morphs),
            job.inputs | matrix_inputs.inputs,
            outputs,
            job.group,
            joint_count=self._joints,
            morph_count=self._morphs,
            **matrix_inputs.uniforms,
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
