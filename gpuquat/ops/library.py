"""The GLSL library, for the caller's own shaders."""

from typing import Literal

from gpuquat._arrays import one_of
from gpuquat.gl.source import ShaderSource


def glsl(name: Literal["quat", "dual_quat", "skinning"]) -> str:
    """The source that gpuquat's own kernels use, to paste or to put in `ctx.includes`.

    It is valid from GLSL 330 and GLSL ES 300, and every name starts with `gq_` or `GQ_`. Each
    library holds those before it in the list; including several is harmless.
    """
    one_of("name", name, ("quat", "dual_quat", "skinning"))
    source = ShaderSource()
    source.include(f"lib/{name}.glsl")
    return source.text
