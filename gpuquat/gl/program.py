"""Compiling a shader once, and giving it its inputs and uniforms."""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import moderngl
import numpy as np

from gpuquat._errors import DeviceError
from gpuquat.gl import texels
from gpuquat.gl.array import GpuArray
from gpuquat.gl.context import Context
from gpuquat.gl.source import Source

_DECLARATION = re.compile(r"^(?:INPUT|INDEX_INPUT|OUTPUT)\((\w+), (\w+)\)", re.MULTILINE)

Uniforms = Mapping[str, Any]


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

    def assemble(self, version: int, *frames: str) -> Source:
        """The full text: `frames`, then the file."""
        source = Source(dict(self.generated))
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
        self, context: Context, stages: Mapping[str, Source], varyings: Sequence[str] = ()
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
        self.types = {name: kind for t in texts.values() for kind, name in _DECLARATION.findall(t)}
        # The compiler drops an input that this variant never reads.
        self.inputs = [name for name in self.types if f"{name}_texels" in self._uniforms]
        # moderngl does not know samplerBuffer, and would silently leave them all on unit 0.
        context.gl.UseProgram(self.linked.glo)
        for unit, name in enumerate(self.inputs):
            context.gl.Uniform1i(self._uniforms[f"{name}_texels"].location, unit)

    def set(self, uniforms: Uniforms) -> None:
        """Set those of `uniforms` that the program uses. Matrices are indexed [row, column]."""
        for name, value in uniforms.items():
            if (uniform := self._uniforms.get(name)) is None:
                continue
            if isinstance(value, np.ndarray):
                uniform.write(value.T.astype(np.float32).tobytes())
            else:
                uniform.value = value

    def bind(self, inputs: Mapping[str, GpuArray], *, paged: bool) -> None:
        """Put the inputs on the first texture units."""
        bind = texels.bind_pages if paged else texels.bind_buffer
        for unit, name in enumerate(self.inputs):
            bind(self._context, unit, inputs[name], self.types[name])

    def release(self) -> None:
        self.linked.release()
