"""Reading named arguments from JSON or an `.npz`, and writing named results in the same way."""

from collections.abc import Mapping
from typing import TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from gpuquat._errors import FormatError, LimitError
from gpuquat.service import npz, schemas
from gpuquat.service.messages import JSON, WorkerReply
from gpuquat.service.settings import JSON_BODY_BYTES, JSON_RESULT_NUMBERS

T = TypeVar("T")
Array = NDArray[np.generic]


def read(body: memoryview, max_bytes: int) -> Mapping[str, object]:
    if npz.is_npz(body):
        return npz.read(body, max_bytes)
    if len(body) > JSON_BODY_BYTES:
        raise LimitError(f"the limit for JSON is {JSON_BODY_BYTES:,} bytes: send an .npz")
    try:
        return msgspec.json.decode(body, type=dict[str, object]) if len(body) else {}
    except (msgspec.DecodeError, RecursionError, UnicodeDecodeError) as error:
        raise FormatError(f"the body must be a JSON object or an .npz: {error}") from None


def parse(body: memoryview, kind: type[T], max_bytes: int) -> T:
    fields = _nested(npz.read(body, max_bytes)) if npz.is_npz(body) else read(body, max_bytes)
    try:
        return msgspec.convert(fields, kind, dec_hook=schemas.to_numbers)
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None


def _nested(arrays: Mapping[str, Array]) -> dict[str, object]:
    """Nest the flat names of an `.npz`: "layers.0.time" stands for JSON's `layers[0].time`."""
    fields: dict[str, object] = {}
    lists: dict[str, dict[str, dict[str, object]]] = {}
    listed = 0
    for key, array in arrays.items():
        *path, name = key.split(".", 2)
        value: object = array
        if name not in schemas.ARRAY_FIELDS or not array.ndim:
            if (listed := listed + array.size) > JSON_RESULT_NUMBERS:
                raise LimitError(f"{key[:40]} takes the lists past {JSON_RESULT_NUMBERS} items")
            value = array.tolist()
        if len(path) == 2:
            lists.setdefault(path[0], {}).setdefault(path[1], {})[name] = value
        else:
            fields[key] = value
    for name, items in lists.items():
        numbers = [str(n) for n in range(len(items))]
        if name in fields or set(items) != set(numbers):
            raise ValueError(f"the items of {name[:40]} must be numbered 0, 1, 2 and so on")
        fields[name] = [items[number] for number in numbers]
    return fields


def answer(results: Mapping[str, Array | tuple[Array, ...]], as_npz: bool) -> WorkerReply:
    if not as_npz:
        return WorkerReply(
            JSON, [msgspec.json.encode(results, enc_hook=lambda array: array.tolist())]
        )
    flat: dict[str, Array] = {}
    for name, result in results.items():
        if isinstance(result, tuple):
            flat |= {f"{name}_{n}": array for n, array in enumerate(result)}
        else:
            flat[name] = result
    return WorkerReply(npz.MEDIA_TYPE, npz.write(flat))
