"""The GLSL library, for the caller's own shaders."""

from typing import Literal

from gpuquat._arrays import one_of
from gpuquat._docs import documented
from gpuquat.gl.source import ShaderSource


@documented
def glsl(name: Literal["quat", "dual_quat", "skinning"]) -> str:
    """Get the source of the GLSL library that gpuquat's own kernels use.

    Paste it into a shader, or put it in moderngl's `ctx.includes`. It is valid from GLSL 330 and
    GLSL ES 300, and every name in it starts with `gq_` or `GQ_`.

    Parameters
    ----------
    name : {"quat", "dual_quat", "skinning"}
        The library. Each holds those before it in this list, and including several is harmless.

    Returns
    -------
    str
        The source, with no `#version` line.

    Examples
    --------
    >>> "vec4 gq_slerp(" in gq.glsl("quat")
    True
    """
    one_of("name", name, ("quat", "dual_quat", "skinning"))
    source = ShaderSource()
    source.include(f"lib/{name}.glsl")
    return source.text
