"""All that we ask or assume about a driver. No other module looks at a renderer's name."""

import sys
from dataclasses import dataclass
from typing import Literal

import moderngl

from gpuquat.gl import raw

Stage = Literal["compute", "vertex"]

# The versions to try: NVIDIA gives exactly the version that is asked. 4.3 has compute shaders,
# and 4.0 three-float texels and several feedback buffers. macOS gives its best whatever is asked.
COMPUTE_VERSION = 430
VERSIONS = (330,) if sys.platform == "darwin" else (COMPUTE_VERSION, 400, 330)

# The smallest numbers that any driver may have, for limits where more would gain nothing.
MAX_WORK_GROUPS = 65_535
MAX_INPUTS = 16
MAX_OUTPUT_BYTES = 2**27
# One wave on AMD cards and two on NVIDIA's; on llvmpipe, 32 to 256 measure the same.
GROUP_SIZE = 64
# Shaders index with 32-bit integers, and llvmpipe's own offsets wrap past this.
MAX_BUFFER_BYTES = 2**31 - 1
# llvmpipe silently ends a shader's looping after this many iterations in all. The limits on
# layers, influences and morph targets keep every kernel under it, on every driver alike.
MAX_ITERATIONS = 65_535
# Windows resets a card that spends two seconds on one submission. Work is counted in texels
# fetched: a card that fetched only 10^9 a second would take a quarter of a second over this.
MAX_WORK = 2**28

# What works anywhere, in place of a trait that a driver claims and `probe` finds wanting. softpipe
# lists three-float texels and reads zeros; it also splits a draw of more than 4,096 vertices, and
# counts gl_VertexID from 0 in each part.
SAFE_TRAITS = {"rgb_texels": False, "max_tasks": 4096, "pin_alignment": 0}

_SOFTWARE = ("llvmpipe", "softpipe", "swrast", "software", "basic render", "swiftshader")


def is_software(renderer: str) -> bool:
    return any(name in renderer.lower() for name in _SOFTWARE)


@dataclass
class Traits:
    """One context's limits, and the ways of working that suit its driver."""

    software: bool
    max_texels: int
    max_texture_size: int
    max_tasks: int  # In one dispatch.
    max_output_bytes: int  # Of one output, in one dispatch.
    max_outputs: int
    max_work: int  # Texels fetched in one submission.
    rgb_texels: bool  # Whether a buffer texture can hold three floats to a texel.
    pin_alignment: int  # Host memory on such a boundary can back a buffer; 0 if none can.
    maps_to_read: bool  # Whether mapping a buffer reads it faster than glGetBufferSubData.
    lanes: int  # The invocations that take neighbouring rows.
    light_tasks: int  # The tasks that one invocation of a light kernel takes.
    wide_stores: bool  # Whether storing floats in pairs, as doubles, was measured to be faster.

    @classmethod
    def of(cls, ctx: moderngl.Context, gl: raw.Calls, stage: Stage) -> "Traits":
        """What the driver claims. `ctx` must be current."""
        renderer, vendor = ctx.info["GL_RENDERER"], ctx.info["GL_VENDOR"]
        # A renderer such as "zink (llvmpipe)" has other memory and another compiler in between.
        llvmpipe, software = renderer.startswith("llvmpipe"), is_software(renderer)
        if stage == "compute":
            # Some drivers report a size past 2**31, which comes back negative.
            output_bytes = gl.integer(raw.MAX_SHADER_STORAGE_BLOCK_SIZE) % 2**32
            outputs = gl.integer(raw.MAX_COMPUTE_SHADER_STORAGE_BLOCKS)
        else:
            output_bytes, outputs = MAX_OUTPUT_BYTES, 4 if ctx.version_code >= 400 else 1
        return cls(
            software=software,
            max_texels=gl.integer(raw.MAX_TEXTURE_BUFFER_SIZE),
            max_texture_size=gl.integer(raw.MAX_TEXTURE_SIZE),
            max_tasks=MAX_WORK_GROUPS * GROUP_SIZE,
            max_output_bytes=min(output_bytes, MAX_OUTPUT_BYTES),
            max_outputs=outputs,
            # Nothing resets a software renderer.
            max_work=2**62 if software else MAX_WORK,
            rgb_texels="GL_ARB_texture_buffer_object_rgb32" in ctx.extensions,
            # llvmpipe reads a vec4 with one aligned load. On a card, pinned memory is read across
            # the bus and must be whole pages.
            pin_alignment=16 if llvmpipe and "GL_AMD_pinned_memory" in ctx.extensions else 0,
            # As Dolphin found: mapping is very slow on NVIDIA, and the faster way on AMD's driver.
            maps_to_read=software or vendor.startswith("ATI Technologies"),
            # llvmpipe runs 8 invocations together, and starting them costs a light kernel's work.
            lanes=8,
            light_tasks=16 if llvmpipe else 1,
            wide_stores=llvmpipe and stage == "compute",
        )
