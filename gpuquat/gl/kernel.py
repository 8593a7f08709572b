"""Running a kernel over rows, in either stage, on arrays wherever they are.

A kernel is a file that declares buffers with INPUT and OUTPUT and defines `void kernel(int row)`.
Given a `Group`, its argument counts tasks instead, and a task may fill several rows.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import contiguous
from gpuquat._errors import DeviceError
from gpuquat.gl import raw, texels
from gpuquat.gl.array import GpuArray, block_of, empty, lend, upload
from gpuquat.gl.context import GROUP_SIZE, Context
from gpuquat.gl.device import Device
from gpuquat.gl.program import Program, Shader, declared_types

Array = GpuArray | NDArray[Any]

# A chunk starts on a multiple of this many rows, so on 256 bytes: the strictest alignment allowed.
_CHUNK_ALIGNMENT = 64
_MAX_ROWS = 2**31 - 1
_FRAME = "kernels/frame.glsl"
# llvmpipe runs 8 invocations together, and starting them costs as much as a light kernel's work.
_LANES, _TURNS = 8, 16


class Group(NamedTuple):
    """Every `tasks` calls of the kernel fill `rows` rows between them, in any order.

    Where the rows end within a group, all its tasks still run.
    """

    rows: int = 1
    tasks: int = 1


def can_run(device: Device, group: Group, width: int) -> bool:
    """For rows of `width` floats. Transform feedback cannot: a task writes only its own row."""
    return device.stage == "compute" and _chunk_rows(device._context, group, width) > 0


def run(
    device: Device,
    shader: Shader,
    rows: int,
    inputs: Mapping[str, Array],
    outputs: Mapping[str, Array],
    group: Any = Group(),  # noqa: B008
    **uniforms: Any,
) -> None:
    """Fill `outputs`, each of `rows` items. An output may also be an input."""
    if rows > _MAX_ROWS:
        raise DeviceError(f"{rows} rows are more than a shader can count; work in smaller batches")
    with device._context:
        if rows:  # A call of its own, so that its stand-ins are dropped before the context is left.
            _run(device, shader, rows, inputs, outputs, group, uniforms)


def _run(
    device: Device,
    shader: Shader,
    rows: int,
    inputs: Mapping[str, Array],
    outputs: Mapping[str, Array],
    group: Group,
    uniforms: Mapping[str, Any],
) -> None:
    context = device._context
    types = declared_types(shader)
    inputs = {name: array for name, array in inputs.items() if name in types}
    resident = {name: to_device(device, array, types[name]) for name, array in inputs.items()}
    paged = texels.need_pages(context, ((a, types[name]) for name, a in resident.items()))
    targets = {name: _target(device, array, inputs) for name, array in outputs.items()}
    names = list(targets)
    # Transform feedback fills few buffers at once; more take another pass.
    per_pass = len(names) if context.stage == "compute" else context.capabilities.max_outputs
    for first in range(0, len(names), per_pass):
        written = {name: targets[name] for name in names[first : first + per_pass]}
        key = shader, tuple(written), paged
        program = context.cached(key, functools.partial(_compile, context, *key))
        program.set(uniforms)
        program.bind(resident, paged=paged)
        _run_in_chunks(device, program, rows, written, group, _turns(context, shader))
    for name, array in outputs.items():
        if targets[name] is not array:
            _copy(context, targets[name], array)


def to_device(device: Device, array: Array, glsl_type: str = "float") -> GpuArray:
    """The array itself, or a stand-in that is good until the context is left."""
    if isinstance(array, GpuArray):
        return array
    host = contiguous(array, np.int32 if glsl_type.startswith("i") else np.float32)
    lent = lend(device, host)
    return upload(device, host, host.dtype) if lent is None else lent


def _target(device: Device, output: Array, inputs: Mapping[str, Array]) -> Array:
    """Where the kernel can write for `output`: itself, unless that is unsafe or impossible."""
    if isinstance(output, GpuArray):
        blocks = [block_of(array) for array in inputs.values() if isinstance(array, GpuArray)]
        return empty(device, output.shape) if block_of(output) in blocks else output
    hosts = [array for array in inputs.values() if isinstance(array, np.ndarray)]
    plain = output.dtype == np.float32 and output.flags.c_contiguous
    if plain and not any(np.may_share_memory(output, host) for host in hosts):
        return output
    return np.empty(output.shape, np.float32)


def _copy(context: Context, source: Array, destination: Array) -> None:
    if isinstance(source, GpuArray) and isinstance(destination, GpuArray):
        context.ctx.copy_buffer(block_of(destination).buffer, block_of(source).buffer)
    elif isinstance(destination, np.ndarray):
        np.copyto(destination, source, casting="unsafe")


def _turns(context: Context, shader: Shader) -> int:
    """How many rows one invocation takes."""
    return _TURNS if shader.light and "llvmpipe" in context.renderer else 1


def _compile(context: Context, shader: Shader, outputs: tuple[str, ...], paged: bool) -> Program:
    compute = context.stage == "compute"
    shader = shader.where(
        COMPUTE=compute,
        LANES=_LANES,
        TURNS=_turns(context, shader),
        GROUP_SIZE=GROUP_SIZE,
        **texels.defines(context, paged=paged),
    )
    if not compute:
        varyings = [word for name in outputs for word in ("gl_NextBuffer", f"{name}_row")][1:]
        return Program(context, {"vertex_shader": shader.assemble(330, _FRAME)}, varyings)
    program = Program(context, {"compute_shader": shader.assemble(430, _FRAME)})
    for index, name in enumerate(outputs):
        for block in {f"{name}_block", f"{name}_alias"}.intersection(program.linked):
            program.linked[block].binding = index
    return program


def _chunk_rows(context: Context, group: Group, width: int) -> int:
    fitting = context.capabilities.max_output_bytes // (4 * width * group.rows)
    rows = min(fitting, context.capabilities.max_tasks // group.tasks) * group.rows
    return rows - rows % math.lcm(group.rows, _CHUNK_ALIGNMENT)


def _run_in_chunks(
    device: Device,
    program: Program,
    rows: int,
    outputs: Mapping[str, Array],
    group: Group,
    turns: int,
) -> None:
    context = device._context
    widths = [array.size // rows for array in outputs.values()]
    most = _chunk_rows(context, group, max(widths))
    compute = context.stage == "compute"
    target = raw.SHADER_STORAGE_BUFFER if compute else raw.TRANSFORM_FEEDBACK_BUFFER
    for first in range(0, rows, most):
        count = min(most, rows - first)
        pieces = []
        for index, (array, width) in enumerate(zip(outputs.values(), widths, strict=True)):
            start = 4 * width * first
            if isinstance(array, np.ndarray):
                host = array.reshape(-1)[width * first : width * (first + count)]
                lent = lend(device, host)
                array, start = empty(device, host.shape) if lent is None else lent, 0
                pieces.append((array, host))
            context.state.buffer_range(
                target, index, block_of(array).name, start, 4 * width * count
            )
        first_task, tasks = (-(-n // group.rows) * group.tasks for n in (first, count))
        program.set({"first_row": first, "first_task": first_task, "end_task": first_task + tasks})
        if compute:
            program.linked.run(-(-tasks // (GROUP_SIZE * turns)))
            context.ctx.memory_barrier()
        else:
            _feed_back(context, program, tasks)
        for piece, host in pieces:
            if block_of(piece).host is None:
                block_of(piece).buffer.read_into(host)
            else:
                context.ctx.finish()


def _feed_back(context: Context, program: Program, count: int) -> None:
    gl = context.gl
    blank = context.cached("blank", functools.partial(_Blank, context))
    context.state.framebuffer(blank.framebuffer.glo)
    context.state.enable(raw.RASTERIZER_DISCARD)
    gl.UseProgram(program.linked.glo)
    gl.BindVertexArray(blank.vertex_array)
    gl.BeginTransformFeedback(raw.POINTS)
    try:
        gl.DrawArrays(raw.POINTS, 0, count)
    finally:
        gl.EndTransformFeedback()


class _Blank:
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
