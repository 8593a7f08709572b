"""A faster way to many positions of any mesh on a software renderer: several poses at a time."""

import math

from gpuquat import gl
from gpuquat._arrays import Shape
from gpuquat.gl import Array, Device, Group, Shader, can_run

TURNS = 8
# Compiling would not be repaid by fewer skinned vertices than this, or poses.
_FEWEST_ROWS, _FEWEST_POSES = 2**19, 16
# The kernel counts rows a little past the last.
_MOST_ROWS = 2**30
# Influences past these, and morphs, would be fetched again for every pose.
_MOST_INFLUENCES = 4


def would_pay(device: Device, defines: dict[str, int], shape: Shape) -> bool:
    """For positions of `shape`. It takes a compute shader, and was measured on llvmpipe alone."""
    poses, vertices = math.prod(shape[:-2]), shape[-2]
    return (
        device.is_software
        and defines["INFLUENCES"] <= _MOST_INFLUENCES
        and not defines["MORPHS"]
        and poses >= _FEWEST_POSES
        and _FEWEST_ROWS <= poses * vertices <= _MOST_ROWS
        and can_run(device, group(vertices), 3)
    )


def skin(
    device: Device,
    defines: dict[str, int],
    inputs: dict[str, Array],
    counts: dict[str, int],
    positions: Array,
) -> None:
    """`defines`, `inputs` and `counts` are those of `kernels/deform.glsl`."""
    rows, vertices = positions.size // 3, positions.shape[-2]
    shader = Shader("kernels/skin_tiles.glsl", light=True).where(
        TILE_TURNS=TURNS, RAGGED=rows % 4 > 0, **defines
    )
    counts = counts | {"instance_count": rows // vertices}
    gl.run(device, shader, rows, inputs, {"positions": positions}, group(vertices), **counts)


def group(vertices: int) -> Group:
    return Group(4 * TURNS * vertices, vertices)
