"""`fuse`, which records element-wise calls and runs them as one kernel."""

import functools
import numbers
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, NoReturn

import numpy as np

from gpuquat._docs import documented
from gpuquat.gl import Array, Device, GpuArray
from gpuquat.ops.call import as_array
from gpuquat.ops.expression import Slot, Step, Value, step_of, values_of
from gpuquat.ops.plan import Plan
from gpuquat.signatures.declaration import Shapes

recording: ContextVar["Tape | None"] = ContextVar("recording", default=None)
_plan = functools.lru_cache(maxsize=256)(Plan)


@documented
def fuse(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of element-wise gpuquat calls into one kernel.

    The kernel reads each array once, and writes only the results.

    Parameters
    ----------
    function : callable
        It returns one result of gpuquat calls, or a tuple of them. Numbers, strings and flags among
        its arguments stay plain Python values. Arrays can only be passed on to element-wise calls,
        and anything else that is done to them raises `TypeError`.

    Returns
    -------
    callable
        A function with the same arguments, which also takes `device=` and `out=`.

    Examples
    --------
    >>> halfway = gq.fuse(lambda a, b, v: gq.rotate(gq.slerp(a, b, 0.5), v))
    >>> print(halfway([0, 0, 0, 1], [0, 0, 1, 0], [1, 2, 3]).round(3))
    [-2.  1.  3.]
    """

    @functools.wraps(function)
    def fused(
        *args: object, device: Device | None = None, out: object = None, **kwargs: object
    ) -> object:
        if recording.get():
            _refuse_placement(device, out)
            return function(*args, **kwargs)
        tape = Tape()
        traced = [tape.trace(value, f"argument {n + 1}") for n, value in enumerate(args)]
        token = recording.set(tape)
        try:
            returned = function(*traced, **{n: tape.trace(v, n) for n, v in kwargs.items()})
        finally:
            recording.reset(token)
        several = isinstance(returned, tuple | list)
        values = tuple(map(tape.computed, returned if several else [returned]))
        results = _plan(tuple(tape.steps), values).run(tape.arrays, device, out)
        return tuple(results) if several else results[0]

    return fused


class Tape:
    """The calls that a function made, and the arrays that they read, each once."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.arrays: list[Array] = []
        self._slots: dict[int, Slot] = {}
        self._shapes: list[Shapes] = []

    def trace(self, value: object, name: str) -> object:
        plain = isinstance(value, numbers.Number | np.generic)
        array_like = isinstance(value, GpuArray | list | tuple) or any(
            hasattr(value, method) for method in ("__array__", "as_quat")
        )
        return Traced(self, self._source_of(value, name)) if array_like and not plain else value

    def record(
        self,
        twin: Callable[..., object],
        arguments: Mapping[str, object],
        device: Device | None,
        out: object,
    ) -> "Traced | tuple[Traced, ...]":
        step = step_of(twin, arguments, self._source_of)
        shapes = step.check()
        _refuse_placement(device, out)
        for name, operand in step.operands:
            if isinstance(operand, Value):
                item = self._shapes[operand.step].results[operand.result]
                if item != shapes.items[name]:
                    raise TypeError(
                        f"cannot fuse: {self.steps[operand.step].declaration.name} gives items of "
                        f"shape {item}, which {step.declaration.name} would regroup into items of "
                        f"shape {shapes.items[name]} for {name}"
                    )
        results = tuple(Traced(self, value) for value in values_of(len(self.steps), shapes))
        self.steps.append(step)
        self._shapes.append(shapes)
        return results if len(results) > 1 else results[0]

    def computed(self, returned: object) -> Value:
        if isinstance(returned, Traced) and isinstance(
            value := self._source_of(returned, ""), Value
        ):
            return value
        got = "one of its arguments" if isinstance(returned, Traced) else type(returned).__name__
        raise TypeError(
            f"cannot fuse: the function must return results of gpuquat calls, got {got}"
        )

    def _source_of(self, value: object, name: str) -> Slot | Value:
        if isinstance(value, Traced):
            if value.tape is not self:
                _refuse("one was kept from an earlier call")
            return value.source
        array = as_array(value, name)
        if id(array) not in self._slots:
            slot = Slot(len(self.arrays), array.shape, isinstance(array, GpuArray))
            self._slots[id(array)] = slot
            self.arrays.append(array)
        return self._slots[id(array)]


class Traced:
    """Stands for an array while `fuse` records a function."""

    def __init__(self, tape: Tape, source: Slot | Value) -> None:
        self.tape, self.source = tape, source
        self.shape = source.shape

    def __array__(self, *args: object, **kwargs: object) -> NoReturn:
        _refuse("NumPy, or a function that is not element-wise, was given one")

    def __bool__(self) -> NoReturn:
        _refuse("Python branched on one")

    def __getitem__(self, index: object) -> NoReturn:
        _refuse("one was indexed or iterated over")

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        _refuse(f"one was asked for .{name}")

    def _operator(self, *others: object) -> NoReturn:
        _refuse("a Python operator or number function was applied to one")

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __matmul__ = _operator
    __truediv__ = __rtruediv__ = __pow__ = __neg__ = __abs__ = __float__ = _operator
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _operator


def _refuse(what: str) -> NoReturn:
    raise TypeError(
        "cannot fuse: inside a fused function arrays have no values yet, and can only be passed "
        f"to element-wise gpuquat functions, but {what}. Do that outside the function"
    )


def _refuse_placement(device: Device | None, out: object) -> None:
    if device is not None or out is not None:
        raise TypeError("cannot fuse: give device= and out= to the fused function, not inside it")
