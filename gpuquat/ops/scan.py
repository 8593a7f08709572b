"""Prefix scans of rotations along an axis, in short passes of `kernels/scan.glsl`."""

from gpuquat import gl
from gpuquat.gl import Device, GpuArray, Shader
from gpuquat.ops.reduction import FAN
from gpuquat.signatures.timelines import Tracks

_SCAN_OPERATORS = {"body": 0, "world": 1, "latest": 2}


def scan(device: Device, items: GpuArray, tracks: Tracks, count: int, operator: str) -> GpuArray:
    """Every prefix along the axis, combined: within blocks, then over the blocks' totals."""
    shader = Shader("kernels/scan.glsl").where(FAN=FAN, OPERATOR=_SCAN_OPERATORS[operator])
    layout = {"item_count": count, "stride": tracks.stride}
    inputs = {"items": items}
    if count > FAN:
        blocks = -(-count // FAN)
        totals = gl.empty(device, tracks.shape(blocks))
        totalling = shader.where(TOTALS=True, CARRY=False)
        gl.run(
            device, totalling, totals.size // 4, inputs, {"scanned": totals}, count=blocks, **layout
        )
        inputs["carried"] = scan(device, totals, tracks, blocks, operator)
    scanned = gl.empty(device, items.shape)
    shader = shader.where(TOTALS=False, CARRY=count > FAN)
    gl.run(device, shader, items.size // 4, inputs, {"scanned": scanned}, count=count, **layout)
    return scanned
