"""Named arguments out of JSON or an `.npz`, and named results into one."""

from collections.abc import Mapping
from typing import TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from gpuquat._errors import FormatError, LimitError
from gpuquat.service import npz, requests
from gpuquat.service.messages import JSON, Answer
from gpuquat.service.settings import JSON_BODY_BYTES, JSON_RESULT_NUMBERS

T = TypeVar("T")
Array = NDArray[np.generic]


def read(body: memoryview, most_bytes: int) -> Mapping[str, object]:
    if npz.is_npz(body):
        return npz.read(body, most_bytes)
    if len(body) > JSON_BODY_BYTES:
        raise LimitError(f"JSON can be {JSON_BODY_BYTES:,} bytes: send more as an .npz")
    try:
        return msgspec.json.decode(body, type=dict[str, object]) if len(body) else {}
    except (msgspec.DecodeError, RecursionError, UnicodeDecodeError) as error:
        raise FormatError(f"the body must be a JSON object or an .npz: {error}") from None


def parse(body: memoryview, kind: type[T], most_bytes: int) -> T:
    given = _nested(npz.read(body, most_bytes)) if npz.is_npz(body) else read(body, most_bytes)
    try:
        return msgspec.convert(given, kind, dec_hook=requests.to_numbers)
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None


def _nested(arrays: Mapping[str, Array]) -> dict[str, object]:
    """An `.npz` is flat: what JSON has as `layers[0].time`, it has as "layers.0.time"."""
    given: dict[str, object] = {}
    lists: dict[str, dict[str, dict[str, object]]] = {}
    listed = 0
    for key, array in arrays.items():
        *place, name = key.split(".", 2)
        value: object = array
        if name not in requests.ARRAY_FIELDS or not array.ndim:
            if (listed := listed + array.size) > JSON_RESULT_NUMBERS:
                raise LimitError(f"{key[:40]} takes the lists past {JSON_RESULT_NUMBERS} items")
            value = array.tolist()
        if len(place) == 2:
            lists.setdefault(place[0], {}).setdefault(place[1], {})[name] = value
        else:
            given[key] = value
    for name, items in lists.items():
        numbers = [str(n) for n in range(len(items))]
        if name in given or set(items) != set(numbers):
            raise ValueError(f"the items of {name[:40]} must be numbered 0, 1, 2 and so on")
        given[name] = [items[number] for number in numbers]
    return given


def answer(results: Mapping[str, Array | tuple[Array, ...]], as_npz: bool) -> Answer:
    if not as_npz:
        return Answer(JSON, [msgspec.json.encode(results, enc_hook=lambda array: array.tolist())])
    flat: dict[str, Array] = {}
    for name, result in results.items():
        if isinstance(result, tuple):
            flat |= {f"{name}_{n}": array for n, array in enumerate(result)}
        else:
            flat[name] = result
    return Answer(npz.MEDIA_TYPE, npz.write(flat))
