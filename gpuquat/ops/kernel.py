"""One kernel of an expression: broadcasting its operands, and splitting work that is too large."""

import math
from array import array as packed
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gpuquat._arrays import Shape
from gpuquat.gl import Array, Group
from gpuquat.gl.context import Context
from gpuquat.gl.dispatch import storage_of
from gpuquat.gl.kernel import Launch, Storage
from gpuquat.gl.memory import Host
from gpuquat.gl.traits import MAX_INPUTS
from gpuquat.ops import codegen
from gpuquat.ops.expression import Slot, Step, Value, steps_behind, values_of
from gpuquat.signatures.declaration import Shapes

# Host arrays go to the device this many rows at a time, which bounds the memory of their copies.
_PIECE_ROWS = 2**22


class _OperandLayout(NamedTuple):
    """Which slot each input and each uniform is."""

    launch: Launch
    inputs: list[tuple[str, int]]
    singles: list[tuple[str, int]]


class Kernel:
    """Results of the same leading axes, and everything they depend on.

    `outputs` has them by their indices among the expression's results.
    """

    def __init__(
        self, steps: Sequence[Step], shapes: Mapping[int, Shapes], outputs: Mapping[int, Value]
    ) -> None:
        self._batch = shapes[next(iter(outputs.values())).step].batch
        self._operands: dict[str, tuple[Slot, Shape]] = {}
        self._names: dict[object, str] = {}
        self._steps = tuple(
            self._add(number, steps[number], shapes[number])
            for number in steps_behind(steps, outputs.values())
        )
        self._stores = tuple(
            codegen.Store(f"result{n}", value.shape[len(self._batch) :], self._names[value])
            for n, value in enumerate(outputs.values())
        )
        self._outputs = [(f"result{n}", index) for n, index in enumerate(outputs)]
        self._rows = math.prod(self._batch)

    def _name(self, key: object) -> str:
        return self._names.setdefault(key, f"v{len(self._names)}")

    def _add(self, number: int, step: Step, shapes: Shapes) -> codegen.Compute:
        given: dict[str, codegen.Argument] = dict(shapes.constants)
        for parameter, operand in step.operands:
            if isinstance(operand, Value):
                given[parameter] = self._names[operand]
            else:
                given[parameter] = name = self._name((operand, shapes.items[parameter]))
                self._operands[name] = operand, shapes.items[parameter]
        return codegen.Compute(
            step.declaration,
            tuple((name, given[name]) for name in step.declaration.parameters if name in given),
            bool(dict(step.options).get("degrees")),
            tuple(zip(map(self._name, values_of(number, shapes)), shapes.results, strict=True)),
        )

    def run(self, context: Context, arrays: Sequence[Array], results: Sequence[Array]) -> None:
        if self._rows > _PIECE_ROWS and self._run_in_pieces(context, arrays, results):
            return
        layout = context.planned(self, self._lay_out, context, self._batch, {})
        _replay(layout, arrays, {name: storage_of(results[n]) for name, n in self._outputs})

    def _run_in_pieces(
        self, context: Context, arrays: Sequence[Array], results: Sequence[Array]
    ) -> bool:
        """False if some array is on the device already, or is both read and written."""
        reads = [arrays[slot.number] for slot, _ in self._operands.values()]
        writes = [results[index] for _, index in self._outputs]
        if not all(isinstance(array, np.ndarray) for array in reads + writes) or any(
            overlap(output, array) for output in writes for array in reads
        ):
            return False
        for piece in _pieces(self._batch):
            batch = np.broadcast_to(0, self._batch)[piece].shape
            cuts = [
                _cut(np.asarray(array), len(batch) + len(item), piece)
                for array, (_, item) in zip(reads, self._operands.values(), strict=True)
            ]
            slots = {n: Slot(i, cuts[i].shape, False) for i, n in enumerate(self._operands)}
            outputs = {name: np.asarray(results[index])[piece] for name, index in self._outputs}
            _replay(self._lay_out(context, batch, slots), cuts, outputs)
        return True

    def _lay_out(self, context: Context, batch: Shape, slots: Mapping[str, Slot]) -> _OperandLayout:
        """`slots` stand in for the plan's own."""
        rows = math.prod(batch)
        loads, inputs, singles, sizes = [], [], [], {}
        uniforms: dict[str, object] = {}
        for name, (planned, item) in self._operands.items():
            slot = slots.get(name, planned)
            own_batch = slot.shape[: len(slot.shape) - len(item)]
            own_rows = math.prod(own_batch)
            access: codegen.Access = "direct"
            if own_rows == 1 and not slot.resident:
                access = "uniform"
                singles.append((name, slot.number))
            else:
                inputs.append((f"{name}_at", slot.number))
                sizes[f"{name}_at"] = math.prod(slot.shape)
                if own_rows != rows:
                    runs = _runs(own_batch, batch)
                    access = len(runs)
                    uniforms |= {f"{name}_run{n}": run for n, run in enumerate(runs)}
            loads.append(codegen.Load(name, item, access))
        if len(inputs) > MAX_INPUTS:
            raise ValueError(f"a kernel can read {MAX_INPUTS} arrays, and this reads {len(inputs)}")
        shader = codegen.shader(tuple(loads), self._steps, self._stores)
        outputs = {store.name: rows * math.prod(store.item) for store in self._stores}
        group = Group(cost=16 * len(self._steps))
        launch = Launch(context, shader, rows, sizes, outputs, group, uniforms)
        return _OperandLayout(launch, inputs, singles)


def _replay(
    layout: _OperandLayout, arrays: Sequence[Array], outputs: Mapping[str, Storage]
) -> None:
    launch, inputs, singles = layout
    reads, uniforms = {}, {}
    for name, slot in inputs:
        reads[name] = storage_of(arrays[slot])
    for name, slot in singles:
        # Column by column, as GL has matrices. What is too large for float32 becomes infinite.
        uniforms[name] = packed("f", np.asarray(arrays[slot]).ravel("F").tolist()).tobytes()
    launch(reads, outputs, uniforms)


def overlap(a: Array, b: Array) -> bool:
    on_host = isinstance(a, np.ndarray) and isinstance(b, np.ndarray)
    return np.may_share_memory(a, b) if on_host else a is b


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


def _cut(array: Host, ndim: int, piece: tuple[slice, ...]) -> Host:
    padded = array[(None,) * (ndim - array.ndim)]
    return padded[
        tuple(s if n > 1 else slice(None) for s, n in zip(piece, padded.shape, strict=False))
    ]
