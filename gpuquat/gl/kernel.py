"""Running a kernel over rows, in either stage, on memory wherever it is.

A kernel is a file that declares buffers with INPUT and OUTPUT and defines `void kernel(int row)`.
Given a `Group`, its argument counts tasks instead, and a task may fill several rows.
"""

import functools
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpuquat._arrays import contiguous
from gpuquat._errors import DeviceError
from gpuquat.gl import raw, texels
from gpuquat.gl.context import Context
from gpuquat.gl.memory import Block, Host
from gpuquat.gl.program import Program, Shader, Uniforms, declared_types
from gpuquat.gl.traits import GROUP_SIZE
from gpuquat.gl.wide import stores_wide

Storage = Block | Host

# A chunk starts on a multiple of this many rows, so on 256 bytes: the strictest alignment allowed.
_CHUNK_ALIGNMENT = 64
_MAX_ROWS = 2**31 - 1
_INT, _FLOAT = np.dtype(np.int32), np.dtype(np.float32)
_FRAME = "kernels/frame.glsl"


class Group(NamedTuple):
    """Every `tasks` calls of the kernel fill `rows` rows between them, in any order.

    Where the rows end within a group, all its tasks still run. `cost` is how many texels a task
    fetches, which bounds the tasks in one submission.
    """

    rows: int = 1
    tasks: int = 1
    cost: int = 64


class _Dispatch(NamedTuple):
    """One dispatch. Each of `spans` is an output's name, and its first number and count."""

    tasks: int
    spans: list[tuple[str, int, int]]
    uniforms: Uniforms


class Launch:
    """A kernel's programs and dispatches, planned once for arrays of given sizes.

    `inputs` and `outputs` give the numbers in each array, and `constants` the uniforms that no call
    sets. Making and calling it need the context entered.
    """

    def __init__(
        self,
        context: Context,
        shader: Shader,
        rows: int,
        inputs: Mapping[str, int],
        outputs: Mapping[str, int],
        group: Group,
        constants: Uniforms | None = None,
    ) -> None:
        if rows > _MAX_ROWS:
            raise DeviceError(
                f"{rows} rows are more than a shader can count; work in smaller batches"
            )
        types = declared_types(shader)
        self._context = context
        self._compute = context.stage == "compute"
        self._cost = group.cost
        self._tasks_per_group = GROUP_SIZE * _tasks_per_invocation(context, shader)
        self._dtypes = {
            name: _INT if types[name].startswith("i") else _FLOAT
            for name in inputs
            if name in types and rows
        }
        self._paged = texels.need_pages(context, ((4 * inputs[n], types[n]) for n in self._dtypes))
        self._passes: list[tuple[Program, list[_Dispatch]]] = []
        names = list(outputs) if rows else []
        # Transform feedback fills few buffers at once; more take another pass.
        step = len(outputs) if self._compute else context.traits.max_outputs
        for first in range(0, len(names), step):
            widths = {name: outputs[name] // rows for name in names[first : first + step]}
            key = shader, tuple(widths), self._paged
            program = context.cached(key, functools.partial(_compile, context, *key))
            most = chunk_rows(context, group, max(widths.values()))
            chunks = [
                _chunk(row, min(most, rows - row), group, widths, constants or {})
                for row in range(0, rows, most)
            ]
            self._passes.append((program, chunks))

    def __call__(
        self, inputs: Mapping[str, Storage], outputs: Mapping[str, Storage], uniforms: Uniforms
    ) -> None:
        """An output may also be an input."""
        memory = self._context.memory
        blocks: dict[str, Block] = {}
        scratch: list[Block] = []
        targets = dict(outputs)
        try:
            for name, dtype in self._dtypes.items():
                source = inputs[name]
                if not isinstance(source, Block):
                    stays = isinstance(next(iter(outputs.values())), Block)
                    source = memory.staging_buffer(contiguous(source, dtype), in_loop=stays)
                    scratch.append(source)
                blocks[name] = source
            indirect = [
                n for n, output in outputs.items() if _needs_temporary(output, blocks, scratch)
            ]
            for name in indirect:
                if isinstance(output := outputs[name], Block):
                    targets[name] = block = memory.allocate(output.size)
                    scratch.append(block)
                else:
                    targets[name] = np.empty(output.shape, np.float32)
            for program, chunks in self._passes:
                program.set(uniforms)
                if program.inputs:
                    program.bind(blocks, paged=self._paged)
                for chunk in chunks:
                    self._dispatch(program, chunk, targets)
            for name in indirect:
                _copy(self._context, targets[name], outputs[name])
        finally:
            for block in scratch:
                memory.free(block)

    def _dispatch(self, program: Program, chunk: _Dispatch, targets: dict[str, Storage]) -> None:
        context, memory = self._context, self._context.memory
        binding = raw.SHADER_STORAGE_BUFFER if self._compute else raw.TRANSFORM_FEEDBACK_BUFFER
        tasks, spans, uniforms = chunk
        to_read: list[tuple[Block, Host]] = []
        try:
            for index, (name, start, size) in enumerate(spans):
                target = targets[name]
                if not isinstance(target, Block):
                    host = target if size == target.size else target.ravel()[start : start + size]
                    target, start = memory.readback_buffer(host), 0
                    to_read.append((target, host))
                context.state.buffer_range(binding, index, target.name, 4 * start, 4 * size)
            if program.preset is not uniforms:
                program.set(uniforms)
                program.preset = uniforms
            if self._compute:
                program.linked.run(-(-tasks // self._tasks_per_group))
                context.ctx.memory_barrier()
            else:
                _run_transform_feedback(context, program, tasks)
            context.spend(tasks * self._cost)
            for block, host in to_read:
                memory.read(block, host)
        finally:
            for block, _ in to_read:
                memory.free(block)


def _needs_temporary(output: Storage, inputs: dict[str, Block], scratch: list[Block]) -> bool:
    """Whether the kernel cannot write straight to `output`, or would spoil an input if it did."""
    if isinstance(output, Block):
        return output in inputs.values()
    for block in scratch:
        if block.host is not None and np.may_share_memory(output, block.host):
            return True
    return output.dtype != _FLOAT or not output.flags.c_contiguous


def chunk_rows(context: Context, group: Group, width: int) -> int:
    """The most rows of `width` floats in one dispatch; 0 if a group is past the driver's limits."""
    traits, whole = context.traits, math.lcm(group.rows, _CHUNK_ALIGNMENT)
    groups = min(
        traits.max_output_bytes // (4 * width * group.rows),
        traits.max_tasks // group.tasks,
        max(traits.max_work // (group.cost * group.tasks), whole // group.rows),
    )
    return groups * group.rows // whole * whole


def _chunk(
    first_row: int, rows: int, group: Group, widths: Mapping[str, int], constants: Uniforms
) -> _Dispatch:
    first, tasks = (-(-n // group.rows) * group.tasks for n in (first_row, rows))
    spans = [(name, width * first_row, width * rows) for name, width in widths.items()]
    uniforms = {"first_row": first_row, "first_task": first, "end_task": first + tasks}
    return _Dispatch(tasks, spans, {**constants, **uniforms})


def _copy(context: Context, source: Storage, destination: Storage) -> None:
    if isinstance(source, Block) and isinstance(destination, Block):
        context.ctx.copy_buffer(destination.buffer, source.buffer)
    elif isinstance(source, np.ndarray) and isinstance(destination, np.ndarray):
        np.copyto(destination, source, casting="unsafe")


def _tasks_per_invocation(context: Context, shader: Shader) -> int:
    """How many tasks one invocation takes."""
    return context.traits.light_tasks if shader.light else 1


def _compile(context: Context, shader: Shader, outputs: tuple[str, ...], paged: bool) -> Program:
    compute = context.stage == "compute"
    shader = shader.where(
        COMPUTE=compute,
        WIDE=stores_wide(context),
        LANES=context.traits.lanes,
        TASKS_PER_INVOCATION=_tasks_per_invocation(context, shader),
        GROUP_SIZE=GROUP_SIZE,
        **texels.defines(context, paged=paged),
    )
    if not compute:
        varyings = [word for name in outputs for word in ("gl_NextBuffer", f"{name}_row")][1:]
        return Program(context, {"vertex_shader": shader.assemble(330, _FRAME)}, varyings)
    program = Program(context, {"compute_shader": shader.assemble(430, _FRAME)})
    for index, name in enumerate(outputs):
        for block in program.linked:
            if re.fullmatch(rf"{name}_(block|alias\w*)", block):
                program.linked[block].binding = index
    return program


def _run_transform_feedback(context: Context, program: Program, count: int) -> None:
    gl = context.gl
    blank = context.cached("blank", functools.partial(_EmptyDrawTarget, context))
    context.state.framebuffer(blank.framebuffer.glo)
    context.state.enable(raw.RASTERIZER_DISCARD)
    gl.UseProgram(program.linked.glo)
    context.state.vertex_array(blank.vertex_array)
    gl.BeginTransformFeedback(raw.POINTS)
    try:
        gl.DrawArrays(raw.POINTS, 0, count)
    finally:
        gl.EndTransformFeedback()


class _EmptyDrawTarget:
    """The vertex array and framebuffer that GL demands of a draw call that uses neither."""

    def __init__(self, context: Context) -> None:
        self._gl = context.gl
        context.state.keep_framebuffers()
        self._pixel = context.ctx.renderbuffer((1, 1))
        self.framebuffer = context.ctx.framebuffer([self._pixel])
        self.vertex_array = self._gl.create(self._gl.GenVertexArrays)

    def release(self) -> None:
        self.framebuffer.release()
        self._pixel.release()
        self._gl.delete(self._gl.DeleteVertexArrays, self.vertex_array)
