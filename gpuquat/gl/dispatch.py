"""Kernels on arrays. Each launch is planned once, and replayed for arrays of the same sizes."""

from collections.abc import Hashable, Mapping

import numpy as np

from gpuquat._arrays import contiguous
from gpuquat.gl.device import Array, Device, GpuArray, block_of, context_of, pin, upload
from gpuquat.gl.kernel import Group, Launch, Storage, chunk_rows
from gpuquat.gl.program import Shader

_ROWS = Group()


def run(
    device: Device,
    shader: Shader,
    rows: int,
    inputs: Mapping[str, Array],
    outputs: Mapping[str, Array],
    group: Group = _ROWS,
    /,
    **uniforms: object,
) -> None:
    """Fill `outputs`, each of `rows` items. An output may also be an input."""
    reads = {name: array.size for name, array in inputs.items()}
    writes = {name: array.size for name, array in outputs.items()}
    key: Hashable = shader, rows, group, *reads.items(), *writes.items()
    with context_of(device) as context:
        launch = context.planned(key, Launch, context, shader, rows, reads, writes, group)
        launch(
            {name: storage_of(array) for name, array in inputs.items()},
            {name: storage_of(array) for name, array in outputs.items()},
            uniforms,
        )


def can_run(device: Device, group: Group, width: int) -> bool:
    """For rows of `width` floats. Transform feedback cannot: a task writes only its own row."""
    return device.stage == "compute" and chunk_rows(context_of(device), group, width) > 0


def storage_of(array: Array) -> Storage:
    return array if isinstance(array, np.ndarray) else block_of(array)


def to_device(device: Device, array: Array, glsl_type: str = "float") -> GpuArray:
    """The array itself, or a staging copy that is valid until the context is left."""
    if isinstance(array, GpuArray):
        return array
    host = contiguous(array, np.int32 if glsl_type.startswith("i") else np.float32)
    pinned = pin(device, host)
    return upload(device, host, host.dtype) if pinned is None else pinned
