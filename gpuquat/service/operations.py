"""The array functions as the service offers them, read from their Python signatures."""

import inspect
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

import gpuquat
from gpuquat._arrays import contiguous, real_array
from gpuquat._docs import typed_signature
from gpuquat.service.descriptions import describe_fields
from gpuquat.signatures.declaration import DECLARATIONS, Declaration
from gpuquat.signatures.operands import is_operand

Result = NDArray[np.generic] | tuple[NDArray[np.generic], ...]
NESTED_NUMBERS: dict[str, object] = {"anyOf": [{"type": "number"}, {"type": "array", "items": {}}]}
# The subset of these parameters' types that JSON can express.
_PLAIN: dict[str, object] = {"shape": int | list[int], "seed": int | None}


@dataclass(frozen=True)
class Operation:
    name: str
    function: Callable[..., Result]
    parameters: Mapping[str, inspect.Parameter]

    def schema(self) -> dict[str, object]:
        schema = {
            "type": "object",
            "properties": {
                name: dict(NESTED_NUMBERS)
                if _is_array(p)
                else msgspec.json.schema(_PLAIN.get(name, p.annotation))
                for name, p in self.parameters.items()
            },
            "required": [name for name, p in self.parameters.items() if p.default is p.empty],
            "additionalProperties": False,
        }
        describe_fields(schema, self.function)
        return schema

    def __call__(self, given: Mapping[str, object]) -> Result:
        """Raises `ValueError` or `TypeError` for bad arguments, and for a row with no answer."""
        unknown = [name for name in given if name not in self.parameters]
        missing = [n for n, p in self.parameters.items() if p.default is p.empty and n not in given]
        if unknown or missing:
            problem = (
                f"there is no argument {unknown[0][:40]!r}"
                if unknown
                else f"{missing[0]} is missing"
            )
            raise TypeError(f"{problem}: {self.name} takes {', '.join(self.parameters)}")
        arguments = {name: self._argument(name, value) for name, value in given.items()}
        declaration = DECLARATIONS.get(operator.attrgetter(self.name)(gpuquat.reference))
        # Bad input usually gives NaN, so inputs are checked up front only where it does not.
        if declaration is None or declaration.results[0].boolean:
            _check_inputs(arguments, declaration)
        result = self.function(**arguments)
        for array in result if isinstance(result, tuple) else (result,):
            if not np.isfinite(array).all():
                _check_inputs(arguments, declaration)
                check_finite(array, "result", "has no answer")
        return result

    def _argument(self, name: str, value: object) -> object:
        parameter = self.parameters[name]
        if not _is_array(parameter):
            try:
                plain = (
                    value.tolist() if isinstance(value, np.ndarray) and value.size < 64 else value
                )
                return msgspec.convert(plain, _PLAIN.get(name, parameter.annotation))
            except msgspec.ValidationError as error:
                raise TypeError(f"{name}: {error}") from None
        if value is None and parameter.default is None:
            return None
        return real_array(value, name)


def _is_array(parameter: inspect.Parameter) -> bool:
    return parameter.annotation == ArrayLike or is_operand(parameter.annotation)


def _check_inputs(arguments: Mapping[str, object], declaration: Declaration | None) -> None:
    for name, value in arguments.items():
        if isinstance(value, np.ndarray):
            singles = contiguous(value, np.float32)
            check_finite(singles, name, "is not a finite float32")
            if declaration and declaration.operands[name].admit != "finite":
                check_finite(np.where(singles.any(axis=-1), 0, np.nan), name, "is zero")


def check_finite(array: NDArray[np.generic], name: str, complaint: str) -> None:
    if not (finite := np.isfinite(array)).all():
        indices = np.unravel_index(finite.argmin(), array.shape)
        raise ValueError(f"{name}{''.join(f'[{index}]' for index in indices)} {complaint}")


def _find() -> dict[str, Operation]:
    """Every public function that is also in the reference, and takes no model."""
    names = [*gpuquat.reference.__all__, *(f"dual.{name}" for name in gpuquat.dual.__all__)]
    found = {}
    for name in names:
        function = operator.attrgetter(name)(gpuquat)
        if inspect.isfunction(function):
            parameters = typed_signature(function).parameters
            if "model" not in parameters:
                found[name] = Operation(
                    name,
                    function,
                    {n: p for n, p in parameters.items() if n not in ("device", "out")},
                )
    return found


OPERATIONS = _find()
