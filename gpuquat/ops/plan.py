"""An expression, checked and laid out as kernels once, to be run on any arrays of its shapes."""

from collections.abc import Sequence

import numpy as np

from gpuquat import gl
from gpuquat._arrays import Shape
from gpuquat.gl import Array, Device
from gpuquat.ops.call import checked_outs, fill
from gpuquat.ops.expression import Slot, Step, Value, steps_behind
from gpuquat.ops.kernel import Kernel, overlap

# The fewest storage blocks that a compute shader may be allowed.
_MAX_OUTPUTS = 8


class Plan:
    def __init__(self, steps: Sequence[Step], values: Sequence[Value]) -> None:
        self._steps, self._values = steps, values
        self._needed = steps_behind(steps, values)
        shapes = {number: steps[number].check() for number in self._needed}
        operands = (operand for n in self._needed for _, operand in steps[n].operands)
        self._slots = sorted({operand for operand in operands if isinstance(operand, Slot)})
        self._resident = [slot.number for slot in self._slots if slot.resident]
        self._wanted = [
            (shape, np.bool_ if steps[step].declaration.results[n].boolean else np.float32)
            for step, n, shape in values
        ]
        # A kernel has one number of rows, so results with other leading axes take their own.
        by_batch: dict[Shape, list[tuple[int, Value]]] = {}
        for index, value in enumerate(values):
            by_batch.setdefault(shapes[value.step].batch, []).append((index, value))
        self._kernels = [
            Kernel(steps, shapes, dict(outputs[first : first + _MAX_OUTPUTS]))
            for outputs in by_batch.values()
            for first in range(0, len(outputs), _MAX_OUTPUTS)
        ]

    def run(self, arrays: Sequence[Array], device: Device | None, out: object) -> list[Array]:
        """`arrays` fill the slots."""
        resident: list[object] = [arrays[number] for number in self._resident]
        results: list[Array] = []
        if out is None:
            device = gl.choose_device(device, resident)
        else:
            outs = out if isinstance(out, tuple | list) else (out,)
            device = gl.choose_device(device, [*resident, *outs])
            results = checked_outs(outs, self._wanted)
        if len(self._kernels) > 1 and device:
            used = [arrays[slot.number] for slot in self._slots]
            if any(overlap(result, array) for result in results for array in used):
                raise ValueError("out may not be an operand when the results take several kernels")
        if not (results or (device and resident)):
            results = [np.empty(*wanted) for wanted in self._wanted]
        if device is None:
            fill(results, self._on_reference(arrays))
            return results
        with gl.context_of(device) as context:
            results = results or [gl.empty(device, *wanted) for wanted in self._wanted]
            for kernel in self._kernels:
                kernel.run(context, arrays, results)
        return results

    def _on_reference(self, arrays: Sequence[Array]) -> list[object]:
        computed: dict[int, tuple[object, ...]] = {}
        for number in self._needed:
            twin, operands, options = self._steps[number]
            given = {
                name: arrays[v.number] if isinstance(v, Slot) else computed[v.step][v.result]
                for name, v in operands
            }
            returned = twin(**given, **dict(options))
            computed[number] = returned if isinstance(returned, tuple) else (returned,)
        return [computed[value.step][value.result] for value in self._values]
