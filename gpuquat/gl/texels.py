"""Showing a buffer to a shader as a texture; the other half is `shaders/kernels/inputs.glsl`."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from gpuquat._errors import DeviceError
from gpuquat.gl import raw
from gpuquat.gl.array import GpuArray, block_of
from gpuquat.gl.context import Context


class _Texel(NamedTuple):
    components: int
    internal_format: int
    pixel_format: int
    pixel_type: int


_R, _RG, _RGB, _RGBA = (
    _Texel(1, 0x822E, 0x1903, raw.FLOAT),
    _Texel(2, 0x8230, 0x8227, raw.FLOAT),
    _Texel(3, 0x8815, 0x1907, raw.FLOAT),
    _Texel(4, 0x8814, 0x1908, raw.FLOAT),
)
_TEXELS = {
    "float": _R,
    "vec2": _RG,
    "vec3": _RGB,
    "mat2x3": _RGB,
    "mat3": _RGB,
    "vec4": _RGBA,
    "mat2x4": _RGBA,
    "mat3x4": _RGBA,
    "mat4": _RGBA,
    "int": _Texel(1, 0x8235, 0x8D94, raw.INT),
    "ivec2": _Texel(2, 0x823B, 0x8228, raw.INT),
    "ivec4": _Texel(4, 0x8D82, 0x8D99, raw.INT),
}


def _texel(context: Context, glsl_type: str, *, paged: bool) -> _Texel:
    texel = _TEXELS[glsl_type]
    return _R if texel is _RGB and (paged or not context.capabilities.rgb_texels) else texel


def defines(context: Context, *, paged: bool) -> dict[str, int]:
    """The macros that tell `inputs.glsl` how its buffers are bound."""
    return {
        "PAGE_WIDTH": _page_width(context) if paged else 0,
        "RGB_TEXELS": _texel(context, "vec3", paged=paged) is _RGB,
    }


def need_pages(context: Context, inputs: Iterable[tuple[GpuArray, str]]) -> bool:
    """Whether any array, read as its GLSL type, is longer than a buffer texture may be."""
    limit = context.capabilities.max_texels
    return any(
        array.size > limit * _texel(context, glsl_type, paged=False).components
        for array, glsl_type in inputs
    )


def bind_buffer(context: Context, unit: int, array: GpuArray, glsl_type: str) -> None:
    """Bind a buffer texture over the array's own storage."""
    gl, block = context.gl, block_of(array)
    internal_format = _texel(context, glsl_type, paged=False).internal_format
    if is_new := internal_format not in block.textures:
        block.textures[internal_format] = gl.create(gl.GenTextures)
    context.state.texture(unit, raw.TEXTURE_BUFFER, block.textures[internal_format])
    if is_new:
        gl.TexBuffer(raw.TEXTURE_BUFFER, internal_format, block.name)


def bind_pages(context: Context, unit: int, array: GpuArray, glsl_type: str) -> None:
    """Bind a copy of the array folded into a 2D texture, which may be far longer.

    Kernels read keys, palettes and morphs at random, so chunking their rows would not shorten them.
    """
    gl, width = context.gl, _page_width(context)
    components, internal_format, *layout = _texel(context, glsl_type, paged=True)
    rows, rest = divmod(array.size // components, width)
    if rows >= context.capabilities.max_texture_size:
        raise DeviceError(
            f"an array of shape {array.shape} is more than {context.renderer} can read at once; "
            "work in smaller batches"
        )
    texture = gl.create(gl.GenTextures)
    context.state.afterwards(partial(gl.delete, gl.DeleteTextures, texture))
    context.state.texture(unit, raw.TEXTURE_2D, texture)
    for which in raw.TEXTURE_MIN_FILTER, raw.TEXTURE_MAG_FILTER:
        gl.TexParameteri(raw.TEXTURE_2D, which, raw.NEAREST)
    context.state.unpack_buffer(0)
    gl.TexImage2D(raw.TEXTURE_2D, 0, internal_format, width, rows + 1, 0, *layout, None)
    context.state.unpack_buffer(block_of(array).name)
    gl.TexSubImage2D(raw.TEXTURE_2D, 0, 0, 0, width, rows, *layout, None)
    gl.TexSubImage2D(raw.TEXTURE_2D, 0, 0, rows, rest, 1, *layout, 4 * components * width * rows)
    context.state.unpack_buffer(0)
    context.check()


def _page_width(context: Context) -> int:
    return min(context.capabilities.max_texture_size, 16_384)
