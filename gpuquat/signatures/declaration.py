"""One declaration of an element-wise function, from which both back ends take their checks."""

import inspect
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from gpuquat._arrays import Shape, broadcast, check_result_size
from gpuquat.signatures.kinds import Constant, ItemKind, Option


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

    def __init__(self, formula: Callable[..., object]) -> None:
        prefix = "dual." if formula.__module__.endswith(".dual") else ""
        self.name = prefix + formula.__name__
        self.glsl_name = "gq_" + self.name.replace(".", "_")
        self.formula = formula
        self.signature = inspect.signature(formula)
        self.parameters: dict[str, ItemKind | Option] = {
            name: parameter.annotation.__metadata__[0]
            for name, parameter in self.signature.parameters.items()
        }
        self.operands = {name: k for name, k in self.parameters.items() if isinstance(k, ItemKind)}
        self._optional = {n for n in self.operands if self.signature.parameters[n].default is None}
        # Where other libraries' rotations may stand. They know their own order, so not for "wxyz".
        self.rotations = {n for n, k in self.operands.items() if k.shapes == ((4,),)} - {"wxyz"}
        self._required = [name for name in self.operands if name not in self._optional]
        returned = self.signature.return_annotation
        several = typing.get_origin(returned) is tuple
        self.results: tuple[ItemKind, ...] = tuple(
            hint.__metadata__[0] for hint in (typing.get_args(returned) if several else [returned])
        )

    def given(self, arguments: Mapping[str, object]) -> Sequence[str]:
        """The names of the operands, less the optional ones that were left out."""
        if not self._optional:
            return self._required
        return [n for n in self.operands if n not in self._optional or arguments[n] is not None]

    def check(self, shapes: Mapping[str, Shape], arguments: Mapping[str, object]) -> Shapes:
        constants = {
            name: option.parse(name, arguments[name])
            for name, option in self.parameters.items()
            if isinstance(option, Option)
        }
        items = {
            name: self.operands[name].item_of(name, shape, arguments)
            for name, shape in shapes.items()
        }
        batch = broadcast({n: s[: len(s) - len(items[n])] for n, s in shapes.items()})
        size = typing.cast(int | None, arguments.get("size"))
        results = tuple((size, size) if size else kind.shapes[0] for kind in self.results)
        check_result_size(*(batch + item for item in results))
        return Shapes(batch, items, results, constants)


DECLARATIONS: dict[Callable[..., object], Declaration] = {}
