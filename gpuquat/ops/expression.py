"""An expression of element-wise calls, free of any array. A plain call is one step."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from gpuquat._arrays import Shape
from gpuquat.signatures.declaration import DECLARATIONS, Declaration, Shapes


class Slot(NamedTuple):
    """The index of one of the caller's arrays, and all that a plan may know of it."""

    number: int
    shape: Shape
    resident: bool


class Value(NamedTuple):
    """One result of an earlier step."""

    step: int
    result: int
    shape: Shape


class Step(NamedTuple):
    """One call of the function whose reference is `twin`. `options` are its other arguments."""

    twin: Callable[..., object]
    operands: tuple[tuple[str, Slot | Value], ...]
    options: tuple[tuple[str, object], ...]

    @property
    def declaration(self) -> Declaration:
        return DECLARATIONS[self.twin]

    def check(self) -> Shapes:
        shapes = {name: operand.shape for name, operand in self.operands}
        return self.declaration.check(shapes, dict(self.options))


def step_of(
    twin: Callable[..., object],
    arguments: Mapping[str, object],
    source_of: Callable[[object, str], Slot | Value],
) -> Step:
    given = DECLARATIONS[twin].given(arguments)
    operands = tuple((name, source_of(arguments[name], name)) for name in given)
    return Step(twin, operands, tuple(item for item in arguments.items() if item[0] not in given))


def values_of(number: int, shapes: Shapes) -> tuple[Value, ...]:
    return tuple(Value(number, n, shapes.batch + item) for n, item in enumerate(shapes.results))


def steps_behind(steps: Sequence[Step], values: Iterable[Value]) -> list[int]:
    """The numbers of the steps that `values` depend on, in the order they were made."""
    needed = {value.step for value in values}
    for number in reversed(range(len(steps))):
        if number in needed:
            needed.update(v.step for _, v in steps[number].operands if isinstance(v, Value))
    return sorted(needed)
