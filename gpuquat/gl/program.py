"""Compiling a shader once, and giving it its inputs and uniforms."""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import moderngl
import numpy as np

from gpuquat._errors import DeviceError
from gpuquat.gl import texels
from gpuquat.gl.context import Context
from gpuquat.gl.memory import Block
from gpuquat.gl.source import ShaderSource

_DECLARATION = re.compile(r"^(?:INPUT|INDEX_INPUT|OUTPUT)\((\w+), (\w+)\)", re.MULTILINE)

# Numbers, tuples of them, arrays, or bytes as GL takes them. None leaves a uniform as it is.
Uniforms = Mapping[str, object]


class Shader(NamedTuple):
    """A file under `shaders/`, with the macros and generated includes that specialise it.

    A `light` kernel does little for a row, and loops a few dozen times at most.
    """

    path: str
    defines: tuple[tuple[str, int], ...] = ()
    generated: tuple[tuple[str, str], ...] = ()
    light: bool = False

    def where(self, **defines: int) -> "Shader":
        return self._replace(defines=(*self.defines, *defines.items()))

    def assemble(self, version: int, *frames: str) -> ShaderSource:
        """The full text: `frames`, then the file."""
        source = ShaderSource(dict(self.generated))
        source.prepare(version, dict(self.defines))
        for path in (*frames, self.path):
            source.include(path)
        return source


@functools.lru_cache(maxsize=1024)
def declared_types(shader: Shader) -> dict[str, str]:
    """The GLSL type of each buffer that a shader declares."""
    return {name: kind for kind, name in _DECLARATION.findall(shader.assemble(330).text)}


class Program:
    """A linked program, with the types of the buffers that its source declares."""

    def __init__(
        self, context: Context, stages: Mapping[str, ShaderSource], varyings: Sequence[str] = ()
    ) -> None:
        self._context = context
        texts = {stage: source.text for stage, source in stages.items()}
        try:
            self.linked: Any = (
                context.ctx.compute_shader(texts["compute_shader"])
                if "compute_shader" in texts
                else context.ctx.program(varyings=tuple(varyings), **texts)  # type: ignore[arg-type]
            )
        except moderngl.Error as error:
            log = str(error)
            source = max(stages.items(), key=lambda stage: stage[0] in log)[1]
            raise DeviceError(f"{context.renderer}: {source.explain(log)}") from None
        members = {name: self.linked[name] for name in self.linked}
        self._uniforms = {n: m for n, m in members.items() if isinstance(m, moderngl.Uniform)}
        self._values: dict[str, object] = {}
        self.preset: Uniforms | None = None  # The constants of the last dispatch.
        self.types = {name: kind for t in texts.values() for kind, name in _DECLARATION.findall(t)}
        # The compiler drops an input that this variant never reads.
        self.inputs = [name for name in self.types if f"{name}_texels" in self._uniforms]
        self._units = [
            [
                (unit, name, texels.texel_of(context, self.types[name], paged=paged))
                for unit, name in enumerate(self.inputs)
            ]
            for paged in (False, True)
        ]
        # moderngl does not know samplerBuffer, and would silently leave them all on unit 0.
        context.gl.UseProgram(self.linked.glo)
        for unit, name in enumerate(self.inputs):
            context.gl.Uniform1i(self._uniforms[f"{name}_texels"].location, unit)

    def set(self, uniforms: Uniforms) -> None:
        """Set those of `uniforms` that the program uses. Matrices are indexed [row, column]."""
        known = self._values
        for name, value in uniforms.items():
            if isinstance(value, np.ndarray):
                value = value.T.astype(np.float32).tobytes()
            if value is None or value == known.get(name):
                continue
            if self.preset and name in self.preset:
                self.preset = None
            if (uniform := self._uniforms.get(name)) is not None:
                if isinstance(value, bytes):
                    uniform.write(value)
                else:
                    uniform.value = value
            known[name] = tuple(value) if isinstance(value, list) else value

    def bind(self, inputs: Mapping[str, Block], *, paged: bool) -> None:
        """Put the inputs on the first texture units.

        One that is not given is not read, though some drivers keep its sampler all the same.
        """
        context = self._context
        bind = texels.bind_pages if paged else texels.bind_buffer
        for unit, name, texel in self._units[paged]:
            block = (
                inputs.get(name)
                or context.cached("unread", lambda: _PlaceholderTexel(context)).block
            )
            bind(context, unit, block, texel)

    def release(self) -> None:
        self.linked.release()


class _PlaceholderTexel:
    """One texel of any kind, so that no sampler is left without a texture."""

    def __init__(self, context: Context) -> None:
        self.block = Block(context.ctx.buffer(bytes(48)))
        self._gl = context.gl

    def release(self) -> None:
        for texture in self.block.textures.values():
            self._gl.delete(self._gl.DeleteTextures, texture)
        self.block.buffer.release()
