"""`apply`, the body of every element-wise function, and `fuse`, which records it instead."""

import functools
import numbers
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NoReturn, cast

import numpy as np

from gpuquat.gl import Array, Device, GpuArray
from gpuquat.ops.call import T, as_array
from gpuquat.ops.evaluate import evaluate
from gpuquat.ops.expression import Step, Value
from gpuquat.signatures.declaration import DECLARATIONS

_recording: ContextVar[bool] = ContextVar("recording", default=False)


def apply(twin: Callable[..., Any], device: Device | None, out: T | None, **arguments: Any) -> T:
    """Run the function whose reference is `twin`."""
    declaration = DECLARATIONS[twin]
    operands = {name: _operand(arguments[name], name) for name in declaration.given(arguments)}
    shapes = declaration.check({name: a.shape for name, a in operands.items()}, arguments)
    step = Step(twin, declaration, arguments, operands, shapes)
    values = [Value(step, index) for index in range(len(shapes.results))]
    if _recording.get():
        _check_fusable(step, device, out)
        results: list[Any] = [Traced(value) for value in values]
    else:
        results = evaluate(values, device, out)
    return cast(T, tuple(results) if len(results) > 1 else results[0])


def fuse(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make one kernel of a function of element-wise gpuquat calls.

    The kernel reads each array once and writes only the results: one, or a tuple of them. The
    new function also takes `device=` and `out=`. Numbers, strings and flags among its arguments
    stay plain Python values; arrays can only be passed on to element-wise calls, and anything
    else done to them raises `TypeError`.
    """

    @functools.wraps(function)
    def fused(*args: Any, device: Device | None = None, out: object = None, **kwargs: Any) -> Any:
        if _recording.get():
            _refuse_placement(device, out)
            return function(*args, **kwargs)
        traced = [_trace(value, f"argument {n + 1}") for n, value in enumerate(args)]
        token = _recording.set(True)
        try:
            returned = function(*traced, **{name: _trace(v, name) for name, v in kwargs.items()})
        finally:
            _recording.reset(token)
        several = isinstance(returned, tuple | list)
        results = evaluate([*map(_computed, returned if several else [returned])], device, out)
        return tuple(results) if several else results[0]

    return fused


class Traced:
    """Stands for an array while `fuse` records a function."""

    def __init__(self, source: Array | Value) -> None:
        self.source = source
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


def _trace(value: object, name: str) -> object:
    plain = isinstance(value, numbers.Number | np.generic)
    array_like = isinstance(value, GpuArray | list | tuple) or hasattr(value, "__array__")
    return Traced(as_array(value, name)) if array_like and not plain else value


def _operand(value: object, name: str) -> Array | Value:
    return value.source if isinstance(value, Traced) else as_array(value, name)


def _check_fusable(step: Step, device: Device | None, out: object) -> None:
    _refuse_placement(device, out)
    for name, operand in step.operands.items():
        if isinstance(operand, Value) and operand.item != step.shapes.items[name]:
            raise TypeError(
                f"cannot fuse: {operand.step.declaration.name} gives items of shape "
                f"{operand.item}, which {step.declaration.name} would regroup into items of shape "
                f"{step.shapes.items[name]} for {name}"
            )


def _computed(returned: object) -> Value:
    if isinstance(returned, Traced) and isinstance(returned.source, Value):
        return returned.source
    got = "one of its arguments" if isinstance(returned, Traced) else type(returned).__name__
    raise TypeError(f"cannot fuse: the function must return results of gpuquat calls, got {got}")
