"""Internal: devices, arrays, shader assembly and dispatch. Nothing here knows of quaternions."""

from gpuquat.gl.default import choose_device, default_device, require_device
from gpuquat.gl.device import Array, Device, GpuArray, block_of, context_of, copy, empty, upload
from gpuquat.gl.dispatch import can_run, run, to_device
from gpuquat.gl.kernel import Group
from gpuquat.gl.program import Shader

__all__ = [
    "Array",
    "Device",
    "GpuArray",
    "Group",
    "Shader",
    "block_of",
    "can_run",
    "choose_device",
    "context_of",
    "copy",
    "default_device",
    "empty",
    "require_device",
    "run",
    "to_device",
    "upload",
]
