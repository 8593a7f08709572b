"""Showing a buffer to a shader as a texture; the other half is `shaders/kernels/inputs.glsl`."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from gpuquat._errors import DeviceError
from gpuquat.gl import raw
from gpuquat.gl.context import Context
from gpuquat.gl.memory import Block


class Texel(NamedTuple):
    components: int
    internal_format: int
    pixel_format: int
    pixel_type: int


_R, _RG, _RGB, _RGBA = (
    Texel(1, 0x822E, 0x1903, raw.FLOAT),
    Texel(2, 0x8230, 0x8227, raw.FLOAT),
    Texel(3, 0x8815, 0x1907, raw.FLOAT),
    Texel(4, 0x8814, 0x1908, raw.FLOAT),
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
    "int": Texel(1, 0x8235, 0x8D94, raw.INT),
    "ivec2": Texel(2, 0x823B, 0x8228, raw.INT),
    "ivec4": Texel(4, 0x8D82, 0x8D99, raw.INT),
}


def texel_of(context: Context, glsl_type: str, *, paged: bool) -> Texel:
    texel = _TEXELS[glsl_type]
    return _R if texel is _RGB and (paged or not context.traits.rgb_texels) else texel


def defines(context: Context, *, paged: bool) -> dict[str, int]:
    """The macros that tell `inputs.glsl` how its buffers are bound."""
    return {
        "PAGE_WIDTH": _page_width(context) if paged else 0,
        "RGB_TEXELS": texel_of(context, "vec3", paged=paged) is _RGB,
    }


def need_pages(context: Context, inputs: Iterable[tuple[int, str]]) -> bool:
    """Whether any of these, in bytes and by GLSL type, is longer than a buffer texture may be."""
    limit = context.traits.max_texels
    return any(
        size > 4 * limit * texel_of(context, glsl_type, paged=False).components
        for size, glsl_type in inputs
    )


def bind_buffer(context: Context, unit: int, block: Block, texel: Texel) -> None:
    """Bind a buffer texture over the block's own storage."""
    if texture := block.textures.get(texel.internal_format):
        context.state.texture(unit, raw.TEXTURE_BUFFER, texture)
        return
    gl = context.gl
    texture = block.textures[texel.internal_format] = gl.create(gl.GenTextures)
    context.state.texture(unit, raw.TEXTURE_BUFFER, texture)
    gl.TexBuffer(raw.TEXTURE_BUFFER, texel.internal_format, block.name)


def bind_pages(context: Context, unit: int, block: Block, texel: Texel) -> None:
    """Bind a copy of the block folded into a 2D texture, which may be far longer.

    Kernels read keys, palettes and morphs at random, so chunking their rows would not shorten them.
    """
    gl, width = context.gl, _page_width(context)
    components, internal_format, *layout = texel
    rows, rest = divmod(block.size // (4 * components), width)
    if rows >= context.traits.max_texture_size:
        raise DeviceError(
            f"an array of {block.size // 4:,} numbers is more than {context.renderer} can read "
            "at once; work in smaller batches"
        )
    texture = gl.create(gl.GenTextures)
    context.state.afterwards(partial(gl.delete, gl.DeleteTextures, texture))
    context.state.texture(unit, raw.TEXTURE_2D, texture)
    for which in raw.TEXTURE_MIN_FILTER, raw.TEXTURE_MAG_FILTER:
        gl.TexParameteri(raw.TEXTURE_2D, which, raw.NEAREST)
    context.state.unpack_buffer(0)
    gl.TexImage2D(raw.TEXTURE_2D, 0, internal_format, width, rows + 1, 0, *layout, None)
    context.state.unpack_buffer(block.name)
    gl.TexSubImage2D(raw.TEXTURE_2D, 0, 0, 0, width, rows, *layout, None)
    gl.TexSubImage2D(raw.TEXTURE_2D, 0, 0, rows, rest, 1, *layout, 4 * components * width * rows)
    context.state.unpack_buffer(0)
    gl.check()


def _page_width(context: Context) -> int:
    return min(context.traits.max_texture_size, 16_384)
