"""`@elementwise`: one declaration, from which both back ends take their checks and shapes."""

import functools
import inspect
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Floats, Shape, broadcast, check_result_size, floats
from gpuquat.reference._kinds import Constant, Kind, Option
from gpuquat.reference._vectors import dot, length, unit

P = ParamSpec("P")


@dataclass(frozen=True)
class Shapes:
    """One call's arguments, checked."""

    batch: Shape
    items: dict[str, Shape]
    results: tuple[Shape, ...]
    constants: dict[str, tuple[Constant, ...]]


class Declaration:
    """An element-wise function, read from the annotations of its NumPy formula.

    Its GLSL twin is `gq_<name>`. That takes the same arguments in the same order, less the
    operands left as None, and then an `out` parameter for each result if there are several.
    """

    def __init__(self, formula: Callable[..., Any]) -> None:
        prefix = "dual." if formula.__module__.endswith(".dual") else ""
        self.name = prefix + formula.__name__
        self.glsl_name = "gq_" + self.name.replace(".", "_")
        self.formula = formula
        self.signature = inspect.signature(formula)
        self.parameters: dict[str, Kind | Option] = {
            name: parameter.annotation.__metadata__[0]
            for name, parameter in self.signature.parameters.items()
        }
        self.operands = {name: k for name, k in self.parameters.items() if isinstance(k, Kind)}
        returned = self.signature.return_annotation
        several = typing.get_origin(returned) is tuple
        self.results: tuple[Kind, ...] = tuple(
            hint.__metadata__[0] for hint in (typing.get_args(returned) if several else [returned])
        )

    def given(self, arguments: Mapping[str, Any]) -> list[str]:
        """The names of the operands, less the optional ones that were left out."""
        declared = self.signature.parameters
        return [
            name
            for name in self.operands
            if arguments[name] is not None or declared[name].default is not None
        ]

    def check(self, shapes: Mapping[str, Shape], arguments: Mapping[str, Any]) -> Shapes:
        constants = {
            name: option.parse(name, arguments[name])
            for name, option in self.parameters.items()
            if isinstance(option, Option)
        }
        items = {name: self.operands[name].item_of(name, shape) for name, shape in shapes.items()}
        batch = broadcast({n: s[: len(s) - len(items[n])] for n, s in shapes.items()})
        size = arguments.get("size")
        results = tuple((size, size) if size else kind.shapes[0] for kind in self.results)
        check_result_size(*(batch + item for item in results))
        return Shapes(batch, items, results, constants)

    def evaluate(self, arguments: Mapping[str, Any]) -> tuple[NDArray[Any], ...]:
        """Run the formula in float64."""
        operands = {name: floats(arguments[name], name) for name in self.given(arguments)}
        shapes = self.check({name: array.shape for name, array in operands.items()}, arguments)
        degrees = arguments.get("degrees", False)
        answerable = np.ones(shapes.batch, bool)
        with np.errstate(all="ignore"):
            for name, array in operands.items():
                kind, item = self.operands[name], shapes.items[name]
                array, good = _admit(
                    np.radians(array) if degrees and kind.angle else array, kind, item
                )
                operands[name] = np.broadcast_to(array, shapes.batch + item)
                answerable &= good
            returned = self.formula(**{**arguments, **operands})
            results = returned if isinstance(returned, tuple) else (returned,)
            for result, item in zip(results, shapes.results, strict=True):
                answerable &= _is_finite(result, item)
            return tuple(
                np.where(
                    answerable.reshape(shapes.batch + (1,) * len(item)),
                    np.degrees(result) if degrees and kind.angle else result,
                    False if kind.boolean else np.nan,
                )
                for result, kind, item in zip(results, self.results, shapes.results, strict=True)
            )


DECLARATIONS: dict[Callable[..., Any], Declaration] = {}


def elementwise(formula: Callable[P, Any]) -> Callable[P, Any]:
    """Give a formula its checks, broadcasting, normalising, degrees and NaN rows."""
    declaration = Declaration(formula)

    @functools.wraps(formula)
    def twin(*args: P.args, **kwargs: P.kwargs) -> Any:
        bound = declaration.signature.bind(*args, **kwargs)
        bound.apply_defaults()
        results = declaration.evaluate(bound.arguments)
        return results if len(results) > 1 else results[0]

    DECLARATIONS[twin] = declaration
    return twin


def _is_finite(array: Floats, item: Shape) -> Any:
    return np.isfinite(array).all(axis=tuple(range(-len(item), 0)))


def _admit(array: Floats, kind: Kind, item: Shape) -> tuple[Floats, Any]:
    """The operand as a formula may assume it, and which of its rows were good."""
    good = _is_finite(array, item)
    if kind.admit != "finite":
        good = good & array[..., :4].any(axis=-1)
    if not good.all():
        # Any harmless value will do: an SVD would raise on NaN, not pass it on.
        array = np.where(good.reshape(good.shape + (1,) * len(item)), array, 1.0)
    if kind.admit == "unit":
        array = unit_dual(array) if item == (8,) else unit(array)
    return array, good


def unit_dual(dq: Floats) -> Floats:
    real, dual = unit(dq[..., :4]), dq[..., 4:] / length(dq[..., :4])
    return np.concatenate([real, dual - real * dot(real, dual)], axis=-1)
