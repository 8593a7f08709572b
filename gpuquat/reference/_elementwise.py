"""`@elementwise`: what every formula shares. Broadcasting, unit length, degrees and NaN rows."""

import functools
from collections.abc import Callable, Mapping
from typing import Generic, ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Bools, Floats, Numbers, Shape, floats
from gpuquat._vectors import dot, length, unit
from gpuquat.signatures.declaration import DECLARATIONS, Declaration
from gpuquat.signatures.kinds import ItemKind

P = ParamSpec("P")
T = TypeVar("T")


class _Elementwise(Generic[T]):
    """Gives a formula its checks, broadcasting, normalising, degrees and NaN rows."""

    def __call__(self, formula: Callable[P, object]) -> Callable[P, T]:
        declaration = Declaration(formula)

        @functools.wraps(formula)
        def twin(*args: P.args, **kwargs: P.kwargs) -> T:
            bound = declaration.signature.bind(*args, **kwargs)
            bound.apply_defaults()
            results = _evaluate(declaration, bound.arguments)
            return cast(T, results if len(results) > 1 else results[0])

        DECLARATIONS[twin] = declaration
        return twin


# They do the same, and differ in what a type checker is told of the result.
elementwise = _Elementwise[Floats]()
elementwise_bool = _Elementwise[NDArray[np.bool_]]()
elementwise_pair = _Elementwise[tuple[Floats, Floats]]()
elementwise_triple = _Elementwise[tuple[Floats, Floats, Floats]]()


def _evaluate(declaration: Declaration, arguments: Mapping[str, object]) -> tuple[Numbers, ...]:
    """Run the formula in float64."""
    operands = {
        name: floats(arguments[name], name, rotations=name in declaration.rotations)
        for name in declaration.given(arguments)
    }
    shapes = declaration.check({name: array.shape for name, array in operands.items()}, arguments)
    degrees = arguments.get("degrees", False)
    answerable = np.ones(shapes.batch, bool)
    with np.errstate(all="ignore"):
        for name, array in operands.items():
            kind, item = declaration.operands[name], shapes.items[name]
            array, good = _admit(np.radians(array) if degrees and kind.angle else array, kind, item)
            operands[name] = np.broadcast_to(array, shapes.batch + item)
            answerable &= good
        returned = declaration.formula(**{**arguments, **operands})
        results = cast(tuple[Floats, ...], returned if isinstance(returned, tuple) else (returned,))
        for result, item in zip(results, shapes.results, strict=True):
            answerable &= _is_finite(result, item)
        return tuple(
            np.where(
                answerable.reshape(shapes.batch + (1,) * len(item)),
                np.degrees(result) if degrees and kind.angle else result,
                False if kind.boolean else np.nan,
            )
            for result, kind, item in zip(results, declaration.results, shapes.results, strict=True)
        )


def _is_finite(array: Floats, item: Shape) -> Bools:
    finite = np.isfinite(array)
    if finite.all():  # The usual case, and much faster than a reduction over short rows.
        return np.ones(array.shape[: array.ndim - len(item)], bool)
    return np.asarray(finite.all(axis=tuple(range(-len(item), 0))))


def _admit(array: Floats, kind: ItemKind, item: Shape) -> tuple[Floats, Bools]:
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
