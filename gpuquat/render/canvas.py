"""Draw calls, framebuffers and textures. Everything here needs the context entered."""

import ctypes
import functools
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeVar

import moderngl
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from gpuquat.gl import Array, Device, GpuArray, Shader, context_of, raw, texels, to_device
from gpuquat.gl.context import Releasable
from gpuquat.gl.device import block_of
from gpuquat.gl.program import Program, declared_types
from gpuquat.gl.state import Rectangle
from gpuquat.gl.traits import MAX_INPUTS
from gpuquat.render.materials import SAMPLERS
from gpuquat.rig import Texture

T = TypeVar("T", bound=Releasable)
S = TypeVar("S", np.uint8, np.float32)

# Buffers take the units from 0. Every driver has at least 48 for all its stages together.
_SAMPLERS = *SAMPLERS, "nearer_layer", "farther_layer", "shadow_map"
UNITS = {name: unit for unit, name in enumerate(_SAMPLERS, MAX_INPUTS)}
# The texels that shading a pixel fetches, allowing for a few layers of surface.
_PIXEL_COST = 32
_MODES = {1: raw.POINTS, 2: raw.LINES, 3: raw.TRIANGLES}
_DEPTH, _DEPTH_16 = 0x1902, 0x81A5
_WRAPS = {"repeat": 0x2901, "clamp": 0x812F, "mirror": 0x8370}


class DepthTarget(NamedTuple):
    texture: moderngl.Texture
    framebuffer: int
    release: Callable[[], None]


class Canvas:
    """Owns a renderer's GL objects, which are freed when it is dropped."""

    def __init__(self, device: Device, indices: GpuArray, samplers: Iterable[str]) -> None:
        """`samplers` are those that the model uses. The rest share the colour map's unit."""
        self._samplers = {"color_map", *samplers}
        idle = UNITS.keys() - self._samplers - {"shadow_map"}
        self._units = UNITS | dict.fromkeys(idle, UNITS["color_map"])
        self._device = device
        self.context = context = context_of(device)
        self._indices = indices
        gl = context.gl
        self._vertex_array = gl.create(gl.GenVertexArrays)
        context.state.vertex_array(self._vertex_array)
        gl.BindBuffer(raw.ELEMENT_ARRAY_BUFFER, block_of(indices).name)
        self._releases: list[Callable[[], object]] = [
            functools.partial(gl.delete, gl.DeleteVertexArrays, self._vertex_array)
        ]
        self.release = weakref.finalize(self, context.deferred_deletes.extend, self._releases)
        context.dependents.add(self)
        # For samplers with nothing to show. Apple's driver complains of one that has no texture.
        self.no_color = self._own(self._prepare().texture((1, 1), 4, bytes(4)))
        self._no_shadow = self.depth_target((1, 1), compares=True).texture

    def _own(self, made: T) -> T:
        self._releases.append(made.release)
        return made

    def _prepare(self) -> moderngl.Context:
        """moderngl makes things on a texture unit and a framebuffer binding of the caller's."""
        self.context.state.keep_framebuffers()
        self.context.state.texture(self.context.ctx.default_texture_unit, raw.TEXTURE_2D, 0)
        return self.context.ctx

    def framebuffer(
        self, size: tuple[int, int], *, samples: int = 0, dtype: str = "f1"
    ) -> moderngl.Framebuffer:
        ctx = self._prepare()
        samples = min(samples, ctx.max_samples) if min(samples, ctx.max_samples) > 1 else 0
        color = self._own(ctx.renderbuffer(size, samples=samples, dtype=dtype))
        depth = self._own(ctx.depth_renderbuffer(size, samples=samples))
        self.context.gl.check()
        return self._own(ctx.framebuffer([color], depth))

    def depth_target(self, size: tuple[int, int], *, compares: bool) -> DepthTarget:
        """A framebuffer of depth alone. moderngl's keeps a read buffer, which 3.3 forbids."""
        gl, depth = self.context.gl, self._prepare().depth_texture(size)
        depth.compare_func = "<=" if compares else ""
        depth.filter = (moderngl.LINEAR if compares else moderngl.NEAREST,) * 2
        depth.repeat_x = depth.repeat_y = False
        if compares:  # 16 bits are ample for the sun's even depths, and moderngl has only 24.
            self.context.state.unpack_buffer(0)
            gl.TexImage2D(raw.TEXTURE_2D, 0, _DEPTH_16, *size, 0, _DEPTH, raw.FLOAT, None)
        name = gl.create(gl.GenFramebuffers)

        def release() -> None:
            gl.delete(gl.DeleteFramebuffers, name)
            depth.release()

        gl.BindFramebuffer(raw.FRAMEBUFFER, name)
        gl.FramebufferTexture(raw.FRAMEBUFFER, raw.DEPTH_ATTACHMENT, depth.glo, 0)
        gl.DrawBuffer(raw.NONE)
        gl.ReadBuffer(raw.NONE)
        self._releases.append(release)
        return DepthTarget(depth, name, release)

    def discard(self, target: DepthTarget) -> None:
        self._releases.remove(target.release)
        self.context.deferred_deletes.append(target.release)

    def texture(self, image: Image.Image, source: Texture, *, srgb: bool) -> moderngl.Texture:
        ctx, largest = self._prepare(), self.context.traits.max_texture_size
        image.thumbnail((largest, largest))
        stored = raw.SRGB8_ALPHA8 if srgb else None
        texture = self._own(ctx.texture(image.size, 4, image.tobytes(), internal_format=stored))
        texture.build_mipmaps()
        texture.filter = (
            moderngl.LINEAR_MIPMAP_LINEAR,
            moderngl.LINEAR if source.smooth else moderngl.NEAREST,
        )
        for axis, wrap in zip(raw.TEXTURE_WRAP, source.wrap, strict=True):
            self.context.gl.TexParameteri(raw.TEXTURE_2D, axis, _WRAPS[wrap])
        return texture

    def bind(self, textures: Mapping[str, moderngl.Texture]) -> None:
        for name, texture in textures.items():
            self.context.state.texture(UNITS[name], raw.TEXTURE_2D, texture.glo)

    def unbind(self) -> None:
        """Give every sampler a placeholder."""
        self.bind(dict.fromkeys(self._samplers, self.no_color) | {"shadow_map": self._no_shadow})

    def aim(self, framebuffer: int, viewport: Rectangle) -> None:
        self.context.state.framebuffer(framebuffer)
        self.context.state.viewport(viewport)
        self.context.spend(viewport[2] * viewport[3] * _PIXEL_COST)

    def clear(self, color: tuple[float, ...] | None) -> None:
        """Clear the depth, and the colour if one is given."""
        self.context.state.raster(depth_test=True, depth_write=True, blend=False)
        self.context.gl.ClearBufferfv(raw.DEPTH, 0, (ctypes.c_float * 1)(1))
        if color:
            self.context.gl.ClearBufferfv(raw.COLOR, 0, (ctypes.c_float * 4)(*color))

    def use(self, name: str, defines: Mapping[str, int], inputs: Mapping[str, Array]) -> Program:
        """Draw next with `render/NAME.vert` and `render/NAME.frag`."""
        context = self.context
        types = declared_types(Shader(f"render/{name}.vert"))
        arrays = {n: to_device(self._device, a, types[n]) for n, a in inputs.items() if n in types}
        context.state.afterwards(lambda: arrays.clear())  # They must outlive the draw calls.
        paged = texels.need_pages(
            context, ((array.nbytes, types[n]) for n, array in arrays.items())
        )
        macros = tuple({**defines, **texels.defines(context, paged=paged)}.items())

        def link() -> Program:
            stages = {"vertex_shader": "vert", "fragment_shader": "frag"}
            return Program(
                context,
                {s: Shader(f"render/{name}.{e}", macros).assemble(330) for s, e in stages.items()},
            )

        program = context.cached((name, macros), link)
        program.bind({n: block_of(array) for n, array in arrays.items()}, paged=paged)
        program.set(self._units)
        context.gl.UseProgram(program.linked.glo)
        context.state.vertex_array(self._vertex_array)
        return program

    def draw_indexed(self, corners: int, first: int, count: int, instances: int, cost: int) -> None:
        """`cost` is the texels that a vertex fetches."""
        draw = self.context.gl.DrawElementsInstanced
        for start, length in self._pieces(corners, count, instances * cost):
            draw(_MODES[corners], length, raw.UNSIGNED_INT, 4 * (first + start), instances)

    def draw_triangles(self, vertices: int, instances: int = 1, cost: int = 1) -> None:
        for start, length in self._pieces(3, vertices, instances * cost):
            self.context.gl.DrawArraysInstanced(raw.TRIANGLES, start, length, instances)

    def _pieces(self, corners: int, count: int, cost: int) -> Iterator[tuple[int, int]]:
        """Runs of whole primitives, none of which is more work than one submission may be."""
        most = corners * max(self.context.traits.max_work // max(corners * cost, 1), 1)
        for start in range(0, count, most):
            length = min(most, count - start)
            self.context.spend(length * cost)
            yield start, length

    def flush(self) -> None:
        """Let a software renderer's other threads fill pixels while this one shades vertices."""
        if self.context.traits.software:
            self.context.gl.Flush()

    def resolve(self, source: moderngl.Framebuffer, destination: moderngl.Framebuffer) -> None:
        """Average the samples of each pixel."""
        whole = 0, 0, *source.size
        self.aim(destination.glo, whole)
        self.context.gl.BindFramebuffer(raw.READ_FRAMEBUFFER, source.glo)
        self.context.gl.BlitFramebuffer(*whole, *whole, raw.COLOR_BUFFER_BIT, raw.NEAREST)

    def buffer(self, size: int) -> moderngl.Buffer:
        return self._own(self.context.ctx.buffer(reserve=size, dynamic=True))

    def copy_out(
        self, framebuffer: moderngl.Framebuffer, pixels: moderngl.Buffer | NDArray[S], dtype: str
    ) -> None:
        """RGBA, bottom row first. Copying to a buffer returns before a card has finished."""
        self.context.state.keep_framebuffers()
        framebuffer.read_into(pixels, components=4, dtype=dtype)
