"""An expression of element-wise calls. A plain call is an expression of one step."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuquat._arrays import Shape
from gpuquat.gl import Array
from gpuquat.signatures.declaration import Declaration, Shapes


@dataclass(eq=False)
class Step:
    """One call. An operand is an array, or a result of an earlier step."""

    twin: Callable[..., Any]
    declaration: Declaration
    arguments: dict[str, Any]
    operands: dict[str, "Array | Value"]
    shapes: Shapes
    order: int = field(default_factory=itertools.count().__next__)


@dataclass(frozen=True)
class Value:
    """One result of a step."""

    step: Step
    index: int

    @property
    def item(self) -> Shape:
        return self.step.shapes.results[self.index]

    @property
    def shape(self) -> Shape:
        return self.step.shapes.batch + self.item

    @property
    def dtype(self) -> type[np.generic]:
        return np.bool_ if self.step.declaration.results[self.index].boolean else np.float32


def steps_behind(values: Iterable[Value]) -> list[Step]:
    """The steps that `values` depend on, in the order they were made."""
    found: set[Step] = set()
    waiting = [value.step for value in values]
    while waiting:
        if (step := waiting.pop()) not in found:
            found.add(step)
            waiting += [v.step for v in step.operands.values() if isinstance(v, Value)]
    return sorted(found, key=lambda step: step.order)
