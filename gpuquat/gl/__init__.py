"""Internal: devices, arrays, shader assembly and dispatch. Nothing here knows of quaternions."""

from gpuquat.gl.array import GpuArray, empty, upload
from gpuquat.gl.default import choose_device, default_device, require_device
from gpuquat.gl.device import Device
from gpuquat.gl.kernel import Array, run
from gpuquat.gl.program import Shader

__all__ = [
    "Array",
    "Device",
    "GpuArray",
    "Shader",
    "choose_device",
    "default_device",
    "empty",
    "require_device",
    "run",
    "upload",
]
