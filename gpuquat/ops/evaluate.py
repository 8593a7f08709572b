"""Running an expression: broadcasting its operands, and splitting work that is too large."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpuquat import gl
from gpuquat._arrays import Shape, contiguous
from gpuquat.gl import Array, Device
from gpuquat.gl.context import MAX_INPUTS
from gpuquat.ops import codegen
from gpuquat.ops.call import Call
from gpuquat.ops.expression import Step, Value, steps_behind

# Host arrays go to the device this many rows at a time, which bounds the memory of their copies.
_PIECE_ROWS = 2**22
# The fewest storage blocks that a compute shader may be allowed.
_MAX_OUTPUTS = 8


def evaluate(values: Sequence[Value], device: Device | None, out: object) -> list[Array]:
    steps = steps_behind(values)
    arrays = [a for step in steps for a in step.operands.values() if not isinstance(a, Value)]
    call = Call(arrays, device, out)
    results = call.results([(value.shape, value.dtype) for value in values])
    if call.device is None:
        computed = _on_reference(steps)
        call.filled(*(computed[value] for value in values))
        return results

    # A kernel has one number of rows, so results with other leading axes take their own.
    kernels: list[list[tuple[Value, Array]]] = []
    for value, result in sorted(zip(values, results, strict=True), key=lambda v: _batch(v[0])):
        if (
            not kernels
            or _batch(kernels[-1][0][0]) != _batch(value)
            or len(kernels[-1]) == _MAX_OUTPUTS
        ):
            kernels.append([])
        kernels[-1].append((value, result))
    if len(kernels) > 1 and any(_overlap(result, array) for result in results for array in arrays):
        raise ValueError("out may not be an operand when the results take several kernels")
    for outputs in kernels:
        _Kernel(outputs).run(call.device)
    return list(results)


def _batch(value: Value) -> Shape:
    return value.step.shapes.batch


def _overlap(a: Array, b: Array) -> bool:
    on_host = isinstance(a, np.ndarray) and isinstance(b, np.ndarray)
    return np.may_share_memory(a, b) if on_host else a is b


def _on_reference(steps: Sequence[Step]) -> dict[Value, Any]:
    computed: dict[Value, Any] = {}
    for step in steps:
        operands = {n: computed[v] if isinstance(v, Value) else v for n, v in step.operands.items()}
        returned = step.twin(**step.arguments | operands)
        results = returned if isinstance(returned, tuple) else (returned,)
        computed |= {Value(step, index): result for index, result in enumerate(results)}
    return computed


class _Kernel:
    """Results of the same leading axes, and everything they depend on."""

    def __init__(self, outputs: Sequence[tuple[Value, Array]]) -> None:
        self._batch = _batch(outputs[0][0])
        self._operands: dict[str, tuple[Array, Shape]] = {}
        self._names: dict[object, str] = {}
        steps = steps_behind(value for value, _ in outputs)
        # A fused kernel reads an array once however often it is used. A plain call does not
        # look, so that multiply(q, q) needs no program of its own.
        self._shares_reads = len(steps) > 1
        self._steps = tuple(map(self._add, steps))
        self._stores = tuple(
            codegen.Store(f"result{n}", value.item, self._names[value])
            for n, (value, _) in enumerate(outputs)
        )
        self._outputs = {f"result{n}": array for n, (_, array) in enumerate(outputs)}

    def _name(self, key: object) -> str:
        return self._names.setdefault(key, f"v{len(self._names)}")

    def _add(self, step: Step) -> codegen.Compute:
        given: dict[str, Any] = dict(step.shapes.constants)
        for parameter, operand in step.operands.items():
            if isinstance(operand, Value):
                given[parameter] = self._names[operand]
            else:
                item = step.shapes.items[parameter]
                given[parameter] = self._name(
                    (id(operand), item) if self._shares_reads else parameter
                )
                self._operands[given[parameter]] = operand, item
        return codegen.Compute(
            step.declaration,
            tuple((name, given[name]) for name in step.declaration.parameters if name in given),
            bool(step.arguments.get("degrees")),
            tuple((self._name(Value(step, n)), item) for n, item in enumerate(step.shapes.results)),
        )

    def run(self, device: Device) -> None:
        arrays = [array for array, _ in self._operands.values()]
        outputs = list(self._outputs.values())
        if (
            math.prod(self._batch) <= _PIECE_ROWS
            or not all(isinstance(array, np.ndarray) for array in arrays + outputs)
            or any(_overlap(output, array) for output in outputs for array in arrays)
        ):
            self._run(device, self._batch, self._operands, self._outputs)
            return
        for piece in _pieces(self._batch):
            batch = np.broadcast_to(0, self._batch)[piece].shape
            operands = {
                name: (_cut(np.asarray(array), len(batch) + len(item), piece), item)
                for name, (array, item) in self._operands.items()
            }
            self._run(
                device, batch, operands, {n: np.asarray(a)[piece] for n, a in self._outputs.items()}
            )

    def _run(
        self,
        device: Device,
        batch: Shape,
        operands: dict[str, tuple[Array, Shape]],
        outputs: dict[str, Array],
    ) -> None:
        rows = math.prod(batch)
        loads, inputs = [], {}
        uniforms: dict[str, Any] = {}
        for name, (array, item) in operands.items():
            own_batch = array.shape[: array.ndim - len(item)]
            own_rows = math.prod(own_batch)
            access: codegen.Access = "direct"
            if own_rows == 1 and isinstance(array, np.ndarray):
                access, uniforms[name] = "uniform", contiguous(array, np.float32).reshape(item)
            else:
                inputs[f"{name}_at"] = array
                if own_rows != rows:
                    runs = _runs(own_batch, batch)
                    access = len(runs)
                    uniforms |= {f"{name}_run{n}": run for n, run in enumerate(runs)}
            loads.append(codegen.Load(name, item, access))
        if len(inputs) > MAX_INPUTS:
            raise ValueError(f"a kernel can read {MAX_INPUTS} arrays, and this reads {len(inputs)}")
        shader = codegen.shader(tuple(loads), self._steps, self._stores)
        gl.run(device, shader, rows, inputs, outputs, **uniforms)


def _runs(own: Shape, batch: Shape) -> list[tuple[int, int, int]]:
    """The runs of axes that an operand has in full, as `offset_in` of the shader wants them."""
    runs: list[tuple[int, int, int]] = []
    rows = stride = 1
    for size, full in zip(reversed(own), reversed(batch), strict=False):
        if size > 1:
            if runs and runs[-1][0] * runs[-1][1] == rows:
                runs[-1] = runs[-1][0], runs[-1][1] * size, runs[-1][2]
            else:
                runs.append((rows, size, stride))
        rows, stride = rows * full, stride * size
    return runs


def _pieces(batch: Shape) -> Iterator[tuple[slice, ...]]:
    inner = math.prod(batch[1:])
    step = max(_PIECE_ROWS // inner, 1)
    for first in range(0, batch[0], step):
        for rest in _pieces(batch[1:]) if inner > _PIECE_ROWS else [()]:
            yield slice(first, first + step), *rest


def _cut(array: np.ndarray[Any, Any], ndim: int, piece: tuple[slice, ...]) -> Array:
    padded = array[(None,) * (ndim - array.ndim)]
    return padded[
        tuple(s if n > 1 else slice(None) for s, n in zip(piece, padded.shape, strict=False))
    ]
